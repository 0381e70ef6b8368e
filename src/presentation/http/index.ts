export { probeHandler, type ProbeHandler, type ProbeOptions } from './probe-handler';
