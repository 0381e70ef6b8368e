/* eslint-disable @typescript-eslint/no-require-imports -- an import cannot be caught */
import { needPeer } from '../peers';

needPeer('holdfast/prometheus', 'prom-client', '13.0.0', () => require('prom-client'));
