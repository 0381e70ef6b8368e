import path from 'node:path';
import { credentials, loadPackageDefinition } from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';

export const protoPath = path.join(__dirname, 'stock.proto');
export const { Stock } = loadPackageDefinition(loadSync(protoPath)).shop;

export const stockClient = (port) => new Stock(`127.0.0.1:${port}`, credentials.createInsecure());
