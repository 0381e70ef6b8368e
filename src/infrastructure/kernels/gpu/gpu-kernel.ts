import { isMainThread } from 'node:worker_threads';
import { ConfigurationError } from '../../../domain/errors';
import { checkReduction, type Reduction } from '../../../domain/kernels/reduction';
import {
  anyThat,
  check,
  either,
  listOf,
  text,
  wholeNumber,
  withMethods,
} from '../../../domain/options/rules';
import { Shape } from '../../../domain/options/shape';
import { reductionShader, WORKGROUP_SIZE } from './reduction-shaders';
import { ResidentBuffer, type GpuArray, type GpuBuffer } from './resident-buffer';
import { WatchedDevice } from './watched-device';
import { USAGE, type Device, type DeviceBuffer, type Encoder, type Pipeline } from './webgpu';

/** How many parts of a reduction are left for the CPU. */
const MAX_PARTS = 1024;

/** One run of an entry point. */
export interface GpuPass {
  /** Default: the shader's only one. */
  readonly entryPoint?: string;
  /** How many workgroups, in one to three dimensions. */
  readonly workgroups: number | readonly number[];
  /** The buffers of group 0, by binding. Leave out with `undefined` any that this entry point does not use. */
  readonly bindings: readonly (GpuBuffer | undefined)[];
}

/** A shader on a device. A mistake is a `ConfigurationError`, and a lost device an `InfrastructureError`. */
export interface GpuKernel {
  /** Copies an array to the device, where it stays. */
  buffer<T extends GpuArray>(values: T): Promise<GpuBuffer<T>>;
  /** Runs the passes in order, each seeing what the last wrote, and resolves when all are done. */
  dispatch(...passes: readonly GpuPass[]): Promise<void>;
  /** Reduces a buffer on the device. A product of whole numbers must fit their 32 bits. */
  reduce(buffer: GpuBuffer, operation: Reduction): Promise<number>;
  /** Destroys the buffers that it has made. The device stays yours. */
  destroy(): void;
}

const bufferRule = anyThat<ResidentBuffer<GpuArray>>(
  'a buffer of a gpuKernel',
  (value) => value instanceof ResidentBuffer,
);
const count = wholeNumber(1, 2 ** 32 - 1);

const passShape = new Shape<
  Omit<GpuPass, 'bindings'> & { readonly bindings: readonly (ResidentBuffer<GpuArray> | undefined)[] }
>('pass', {
  rules: {
    entryPoint: text,
    workgroups: either(count, listOf('pass.workgroups', count, 3)),
    bindings: anyThat(
      `an array of a gpuKernel's buffers`,
      (value) =>
        Array.isArray(value) && value.every((each) => each === undefined || each instanceof ResidentBuffer),
    ),
  },
  required: ['workgroups', 'bindings'],
});

class DeviceKernel implements GpuKernel {
  private readonly buffers = new Set<GpuBuffer>();
  /** Only those that have worked, by entry point or by reduction. */
  private readonly pipelines = new Map<string | undefined, Pipeline>();

  constructor(
    private readonly watched: WatchedDevice,
    private readonly module: unknown,
  ) {}

  async buffer<T extends GpuArray>(values: T): Promise<GpuBuffer<T>> {
    const buffer: ResidentBuffer<T> = new ResidentBuffer(this.watched, values, () =>
      this.buffers.delete(buffer),
    );
    this.buffers.add(buffer);
    await buffer.create(values).catch((error: unknown) => (buffer.destroy(), Promise.reject(error)));
    return buffer;
  }

  async dispatch(...given: readonly GpuPass[]): Promise<void> {
    const passes = check('The passes', listOf('pass', passShape, 10_000), given);
    const made = new Map(this.pipelines);
    await this.watched.perform('The dispatch', () =>
      this.watched.submit((encoder) => {
        for (const { entryPoint, workgroups, bindings } of passes) {
          const pipeline = made.get(entryPoint) ?? this.pipelineOf(this.module, entryPoint);
          made.set(entryPoint, pipeline);
          const buffers = bindings.map((buffer) => buffer?.raw);
          this.record(encoder, pipeline, [workgroups].flat(), buffers);
        }
      }),
    );
    for (const [entryPoint, pipeline] of made) this.pipelines.set(entryPoint, pipeline);
  }

  async reduce(given: GpuBuffer, operation: Reduction): Promise<number> {
    const { watched } = this;
    const { raw, scalar, type, length } = check('What is reduced', bufferRule, given);
    const shader = reductionShader(scalar, checkReduction(type, operation));
    const name = `${operation} of ${scalar}`;
    let pipeline = this.pipelines.get(name);
    const groups = Math.min(MAX_PARTS, Math.ceil(length / (16 * WORKGROUP_SIZE)));
    const parts = watched.device.createBuffer({ size: 8 * groups, usage: USAGE.storage | USAGE.copyFrom });
    // Nothing is awaited before this is submitted, or a later write would overtake it.
    const run = (): void =>
      watched.submit((encoder) => {
        pipeline ??= this.pipelineOf(watched.device.createShaderModule({ code: shader.code }), 'main');
        this.record(encoder, pipeline, [groups], [raw, parts]);
      });
    const bytes = await watched.read('The reduction', parts, 8 * groups, run).finally(() => parts.destroy());
    if (pipeline !== undefined) this.pipelines.set(name, pipeline);
    return shader.finish(new Uint32Array(bytes));
  }

  destroy(): void {
    for (const buffer of this.buffers) buffer.destroy();
  }

  private pipelineOf(module: unknown, entryPoint: string | undefined): Pipeline {
    return this.watched.device.createComputePipeline({ layout: 'auto', compute: { module, entryPoint } });
  }

  private record(
    encoder: Encoder,
    pipeline: Pipeline,
    workgroups: number[],
    buffers: (DeviceBuffer | undefined)[],
  ): void {
    const entries = buffers.flatMap((buffer, binding) =>
      buffer === undefined ? [] : { binding, resource: { buffer } },
    );
    const pass = encoder.beginComputePass();
    pass.setPipeline(pipeline);
    pass.setBindGroup(
      0,
      this.watched.device.createBindGroup({ layout: pipeline.getBindGroupLayout(0), entries }),
    );
    pass.dispatchWorkgroups(...workgroups);
    pass.end();
  }
}

/** Compiles a WGSL shader on a `GPUDevice` of yours. It rejects with the compiler's message if the shader is wrong. */
export async function gpuKernel(
  device: { readonly lost: PromiseLike<unknown> },
  wgsl: string,
): Promise<GpuKernel> {
  const watched = new WatchedDevice(
    check('The device', withMethods<Device>('a GPUDevice', 'createShaderModule', 'pushErrorScope'), device),
  );
  const code = check('The shader', text, wgsl).replace(/^\ufeff/, '');
  if (!isMainThread) {
    throw new ConfigurationError(
      `gpuKernel cannot run in a worker thread, whose end would abort the process: use the main thread, or isolation: 'process'`,
    );
  }
  return new DeviceKernel(
    watched,
    await watched.perform('The shader', () => watched.device.createShaderModule({ code })),
  );
}
