// A Nest application with no server, an open pool, and critical work that fails for good.
require('reflect-metadata');
const { Module } = require('@nestjs/common');
const { NestFactory } = require('@nestjs/core');
const { HoldfastModule, LIFECYCLE } = require('holdfast/nestjs');

setInterval(() => {}, 1000);
const lifecycle = { dependencies: [{ name: 'db', shutdown: () => console.log('closed db') }] };
class Worker {
  onModuleDestroy() {
    console.log('destroyed');
  }
}
Module({ imports: [HoldfastModule.forRoot({ lifecycle })] })(Worker);

NestFactory.createApplicationContext(Worker, { logger: false }).then((application) => {
  const run = () => Promise.reject(new Error('The broker is away'));
  const recovery = [{ kind: 'restart', maxRestarts: 0 }];
  application
    .enableShutdownHooks()
    .get(LIFECYCLE)
    .supervise({ name: 'orders', critical: true, run, recovery });
});
