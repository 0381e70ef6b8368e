import { ConfigurationError, InfrastructureError } from '../../../domain/errors';
import { MAP_READ, USAGE, type Device, type DeviceBuffer, type Encoder } from './webgpu';

const SCOPES = ['validation', 'out-of-memory', 'internal'];

/** WebGPU reports nothing unless it is asked, and goes on with zeros. Here every step is asked about, and waited for. */
export class WatchedDevice {
  constructor(readonly device: Device) {}

  /** Runs calls on the device, and gives their result once the device has done all of them without fault. */
  async perform<T>(what: string, calls: () => T): Promise<T> {
    const touch = (fence: DeviceBuffer): void => this.device.queue.writeBuffer(fence, 0, new Uint32Array(1));
    return (await this.fenced(what, calls, 4, touch)).result;
  }

  /** The first bytes of a buffer, after whatever `calls` does. */
  async read(what: string, source: DeviceBuffer, bytes: number, calls?: () => void): Promise<ArrayBuffer> {
    const fill = (fence: DeviceBuffer): void =>
      this.submit((encoder) => encoder.copyBufferToBuffer(source, 0, fence, 0, bytes));
    return (await this.fenced(what, () => calls?.(), bytes, fill)).copy;
  }

  submit(record: (encoder: Encoder) => void): void {
    const encoder = this.device.createCommandEncoder();
    record(encoder);
    this.device.queue.submit([encoder.finish()]);
  }

  // Mapping a buffer is the one step that fails on a lost device, where all others seem to succeed.
  private async fenced<T>(
    what: string,
    calls: () => T,
    size: number,
    fill: (fence: DeviceBuffer) => void,
  ): Promise<{ result: T; copy: ArrayBuffer }> {
    let fence: DeviceBuffer | undefined;
    try {
      const { result, buffer } = await this.scoped(what, () => {
        const made = calls();
        fence = this.device.createBuffer({ size, usage: USAGE.mapRead | USAGE.copyTo });
        fill(fence);
        return { result: made, buffer: fence };
      });
      const copy = await buffer
        .mapAsync(MAP_READ)
        .then(() => buffer.getMappedRange().slice(0))
        .catch((cause: unknown) => {
          throw new InfrastructureError(`${what} failed: the GPU device is lost`, { cause });
        });
      return { result, copy };
    } finally {
      fence?.destroy();
    }
  }

  // The scopes are one stack for the whole device, so nothing may be awaited while they are open.
  private async scoped<T>(what: string, calls: () => T): Promise<T> {
    for (const scope of SCOPES) this.device.pushErrorScope(scope);
    const attempt = new Promise<T>((resolve) => resolve(calls()));
    const [outcome, ...popped] = await Promise.allSettled([
      attempt,
      ...SCOPES.map(() => this.device.popErrorScope()),
    ]);
    const [internal, memory, validation] = popped.map((each) =>
      each.status === 'fulfilled' ? each.value?.message : undefined,
    );
    // A buffer that could not be had makes all that follows invalid, so that is the cause to name.
    const fault = memory ?? internal;
    if (fault !== undefined) throw new InfrastructureError(`${what} failed: ${fault.trim()}`);
    if (validation !== undefined) throw new ConfigurationError(`${what} was refused: ${validation.trim()}`);
    if (outcome.status === 'rejected') throw outcome.reason;
    return outcome.value;
  }
}
