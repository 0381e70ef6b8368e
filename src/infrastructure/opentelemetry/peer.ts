/* eslint-disable @typescript-eslint/no-require-imports -- an import cannot be caught */
import { needPeer } from '../peers';

needPeer('holdfast/opentelemetry', '@opentelemetry/api', () => require('@opentelemetry/api'));
