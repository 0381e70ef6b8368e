/* eslint-disable @typescript-eslint/no-require-imports -- an import cannot be caught */
import { needPeer } from '../peers';

needPeer('holdfast/opentelemetry', '@opentelemetry/api', '1.3.0', () => require('@opentelemetry/api'));
