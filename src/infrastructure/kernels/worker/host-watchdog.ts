// Ends a kernel's process when its host is gone. It has a thread of its own, since the main one may be in an endless loop.
import { Socket } from 'node:net';

const end = (): boolean => process.kill(process.pid, 'SIGKILL');

new Socket({ fd: 4, readable: true, writable: false }).on('error', end).on('close', end).resume();
