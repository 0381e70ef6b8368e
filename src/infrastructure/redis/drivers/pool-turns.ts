export interface Pool<Client> {
  execute<Result>(task: (client: Client) => Result): Promise<Awaited<Result>>;
}

interface Command<Client> {
  send(client: Client): Promise<void>;
  fail(error: unknown): void;
}

/**
 * Keeps commands in order on a pool, whose connections would let one overtake another. Those that are waiting take
 * one connection together, and give it back before the next are sent.
 */
export class PoolTurns<Client> {
  private waiting: Command<Client>[] = [];
  private isBusy = false;

  constructor(private readonly pool: Pool<Client>) {}

  run<Result>(command: (client: Client) => Promise<Result>): Promise<Result> {
    return new Promise((resolve, fail) => {
      this.waiting.push({ send: (client) => command(client).then(resolve, fail), fail });
      if (!this.isBusy) void this.takeTurns();
    });
  }

  private async takeTurns(): Promise<void> {
    this.isBusy = true;
    // So that the commands of this tick go together.
    await Promise.resolve();
    while (this.waiting.length > 0) {
      const commands = this.waiting;
      this.waiting = [];
      try {
        await this.pool.execute(async (client) => Promise.all(commands.map((each) => each.send(client))));
      } catch (error) {
        for (const each of commands) each.fail(error);
      }
    }
    this.isBusy = false;
  }
}
