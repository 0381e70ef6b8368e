import { ConfigurationError } from '../../../domain/errors';
import { arrayTypeOf } from '../../../domain/kernels/reduction';
import { invalid } from '../../../domain/options/complaints';
import { ARRAYS, type Scalar } from './reduction-shaders';
import type { WatchedDevice } from './watched-device';
import { USAGE, type DeviceBuffer } from './webgpu';

/** The arrays whose elements WGSL has. */
export type GpuArray = Float32Array | Int32Array | Uint32Array;

/** An array that stays on the device between dispatches. Any kernel on that device can use it. */
export interface GpuBuffer<T extends GpuArray = GpuArray> {
  readonly length: number;
  /** Copies it back from the device. */
  read(): Promise<T>;
  /** Replaces its contents with as many elements of the same type. */
  write(values: T): Promise<void>;
  /** Frees its memory on the device. */
  destroy(): void;
}

const SCALARS: Partial<Record<string, Scalar>> = {
  Float32Array: 'f32',
  Int32Array: 'i32',
  Uint32Array: 'u32',
};

export class ResidentBuffer<T extends GpuArray> implements GpuBuffer<T> {
  readonly length: number;
  readonly type: string;
  readonly scalar: Scalar;
  private memory: DeviceBuffer | undefined = undefined;

  constructor(
    private readonly watched: WatchedDevice,
    values: T,
    private readonly onDestroyed: () => void,
  ) {
    this.type = arrayTypeOf(values) ?? '';
    const scalar = SCALARS[this.type];
    if (scalar === undefined)
      throw invalid(`A GPU buffer's values`, 'a Float32Array, Int32Array or Uint32Array', values);
    if (values.length === 0) throw new ConfigurationError('A GPU buffer cannot be empty');
    this.scalar = scalar;
    this.length = values.length;
  }

  get raw(): DeviceBuffer {
    if (this.memory !== undefined) return this.memory;
    throw new ConfigurationError('This GPU buffer has been destroyed');
  }

  async create(values: T): Promise<void> {
    const usage = USAGE.storage | USAGE.uniform | USAGE.copyFrom | USAGE.copyTo;
    await this.watched.perform('Making a GPU buffer', () => {
      this.memory = this.watched.device.createBuffer({ size: values.byteLength, usage });
      this.upload(values);
    });
  }

  async read(): Promise<T> {
    const bytes = await this.watched.read('Reading a GPU buffer', this.raw, 4 * this.length);
    return new ARRAYS[this.scalar](bytes) as T;
  }

  async write(values: T): Promise<void> {
    if (arrayTypeOf(values) !== this.type)
      throw invalid('What is written to this GPU buffer', `a ${this.type}`, values);
    if (values.length !== this.length)
      throw invalid('The length of what is written to this GPU buffer', String(this.length), values.length);
    await this.watched.perform('Writing a GPU buffer', () => this.upload(values));
  }

  destroy(): void {
    this.memory?.destroy();
    this.memory = undefined;
    this.onDestroyed();
  }

  private upload(values: T): void {
    // Node's WebGPU ends the process when it is given shared memory.
    const isShared = values.buffer[Symbol.toStringTag] === 'SharedArrayBuffer';
    this.watched.device.queue.writeBuffer(this.raw, 0, isShared ? values.slice() : values);
  }
}
