// The part of WebGPU that is used, by its shape, so that neither its package nor its types are needed.

export const USAGE = { mapRead: 1, copyFrom: 4, copyTo: 8, uniform: 64, storage: 128 } as const;
export const MAP_READ = 1;

export interface DeviceBuffer {
  mapAsync(mode: number): Promise<unknown>;
  getMappedRange(): ArrayBuffer;
  destroy(): void;
}

export interface Pipeline {
  getBindGroupLayout(group: number): unknown;
}

export interface Encoder {
  beginComputePass(): {
    setPipeline(pipeline: Pipeline): void;
    setBindGroup(group: number, bindings: unknown): void;
    dispatchWorkgroups(...counts: number[]): void;
    end(): void;
  };
  copyBufferToBuffer(
    from: DeviceBuffer,
    fromOffset: number,
    to: DeviceBuffer,
    toOffset: number,
    bytes: number,
  ): void;
  finish(): unknown;
}

export interface Device {
  readonly queue: {
    submit(commands: unknown[]): void;
    writeBuffer(buffer: DeviceBuffer, offset: number, data: ArrayBufferView): void;
  };
  pushErrorScope(filter: string): void;
  popErrorScope(): Promise<{ readonly message: string } | null>;
  createBuffer(options: { size: number; usage: number }): DeviceBuffer;
  createShaderModule(options: { code: string }): unknown;
  createComputePipeline(options: {
    layout: 'auto';
    compute: { module: unknown; entryPoint: string | undefined };
  }): Pipeline;
  createBindGroup(options: {
    layout: unknown;
    entries: { binding: number; resource: { buffer: DeviceBuffer } }[];
  }): unknown;
  createCommandEncoder(): Encoder;
}
