/* eslint-disable @typescript-eslint/no-require-imports -- an import cannot be caught */
import { needPeer } from '../../infrastructure/peers';

needPeer('holdfast/grpc', '@grpc/grpc-js', '1.2.0', () => require('@grpc/grpc-js'));
