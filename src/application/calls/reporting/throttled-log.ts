import type { Clock } from '../../ports/clock';
import type { Logger } from '../../ports/logger';

const WINDOW_MS = 10_000;
const LINES_PER_TOPIC = 5;
const LINES_PER_WINDOW = 100;

/** Writes lines at one level, and only a few on a topic at a time, so that a storm of calls is no storm of lines. */
export class ThrottledLog {
  private windowEndsAt = -Infinity;
  private written = 0;
  private suppressed = 0;
  private readonly byName = new Map<string, Map<string, number>>();

  constructor(
    private readonly level: keyof Logger,
    private readonly logger: Logger,
    private readonly clock: Clock,
  ) {}

  /** Whether a line on this topic may be written now. Ask before building it. */
  allows(name: string, topic: string): boolean {
    const now = this.clock.now();
    if (now >= this.windowEndsAt) {
      this.windowEndsAt = now + WINDOW_MS;
      this.written = 0;
      this.byName.clear();
    }
    const topics = this.byName.get(name);
    const lines = topics?.get(topic) ?? 0;
    if (lines >= LINES_PER_TOPIC || this.written >= LINES_PER_WINDOW) {
      this.suppressed++;
      return false;
    }
    this.byName.set(name, (topics ?? new Map<string, number>()).set(topic, lines + 1));
    this.written++;
    return true;
  }

  write(message: string, fields: Record<string, unknown>): void {
    const { suppressed } = this;
    this.suppressed = 0;
    try {
      const written: unknown = this.logger[this.level](
        message,
        suppressed > 0 ? { ...fields, suppressed } : fields,
      );
      Promise.resolve(written).catch(() => undefined);
    } catch {
      // With the logger broken there is nowhere left to say so.
    }
  }
}
