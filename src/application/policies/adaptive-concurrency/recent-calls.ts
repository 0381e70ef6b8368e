/** Means over the recent calls. Each fades with time, and with the calls that follow it. */
export class RecentCalls {
  /** How many calls the means amount to. */
  weight = 0;
  latency = Infinity;
  /** How many calls were running when they began. */
  inFlight = 0;
  /** The share that was cut off. */
  cutOff = 0;

  /** The time that calls take for each that gets an answer. */
  get cost(): number {
    return this.latency / Math.max(0.01, 1 - this.cutOff);
  }

  /** `kept` is the share of the earlier calls' weight that remains. */
  add(kept: number, latency: number, inFlight: number, wasCutOff: boolean): void {
    this.weight = this.weight * kept + 1;
    this.latency = this.weight === 1 ? latency : this.latency + (latency - this.latency) / this.weight;
    this.inFlight += (inFlight - this.inFlight) / this.weight;
    this.cutOff += (Number(wasCutOff) - this.cutOff) / this.weight;
  }
}
