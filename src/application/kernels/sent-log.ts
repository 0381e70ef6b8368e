const KEPT = 1024;

/** What a message was about: its sequence number, a request to another kernel as a negative number, or 0 for anything else. */
export type Subject = number;

/**
 * A value that can be cloned may still be too deeply nested to be read. The receiver then knows only the message's
 * place in the order, so the sender remembers what its last messages were about.
 */
export class SentLog {
  private readonly subjects = new Float64Array(KEPT);
  private sent = 0;

  add(subject: Subject): void {
    this.subjects[++this.sent % KEPT] = subject;
  }

  /** `place` counts from 1. */
  subjectAt(place: number): Subject {
    return this.sent - place < KEPT ? (this.subjects[place % KEPT] ?? 0) : 0;
  }
}

export const UNREADABLE = 'it is nested too deeply, or holds a buffer that has been moved';
