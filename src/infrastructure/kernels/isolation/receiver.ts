/** Either end of a worker's channel. */
export interface Receiver<Message> {
  receive(message: Message): void;
  /** In its place in the order. */
  missed(): void;
}
