// `holdfast/domain`: what a use case may import. It loads no package.
export * from './domain';
export { isConnectionError } from './infrastructure/errors/predicates';
