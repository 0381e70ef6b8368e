/* eslint-disable @typescript-eslint/no-require-imports -- an import cannot be caught */
import { needPeer } from '../../infrastructure/peers';

needPeer('holdfast/nestjs', '@nestjs/common', '10.0.0', () => require('@nestjs/common'));
needPeer('holdfast/nestjs', '@nestjs/core', '10.0.0', () => require('@nestjs/core'));
needPeer('holdfast/nestjs', 'rxjs', '7.1.0', () => require('rxjs'));
