/* eslint-disable @typescript-eslint/no-require-imports -- an import cannot be caught */
import { needPeer } from '../../infrastructure/peers';

needPeer('holdfast/nestjs', '@nestjs/common', () => require('@nestjs/common'));
needPeer('holdfast/nestjs', '@nestjs/core', () => require('@nestjs/core'));
