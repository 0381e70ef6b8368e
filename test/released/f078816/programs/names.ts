// Every released name, of a value or a type, can be imported from its entry point.
import assert from 'node:assert/strict';
import * as holdfast from '../support/names/holdfast';
import * as domain from '../support/names/domain';
import * as testing from '../support/names/testing';
import * as config from '../support/names/config';
import * as lifecycle from '../support/names/lifecycle';
import * as adapters from '../support/names/adapters';
import * as redis from '../support/names/redis';
import * as http from '../support/names/http';
import * as grpc from '../support/names/grpc';
import * as nestjs from '../support/names/nestjs';
import * as opentelemetry from '../support/names/opentelemetry';
import * as prometheus from '../support/names/prometheus';
import * as kernels from '../support/names/kernels';

for (const entry of [
  holdfast,
  domain,
  testing,
  config,
  lifecycle,
  adapters,
  redis,
  http,
  grpc,
  nestjs,
  opentelemetry,
  prometheus,
  kernels,
]) {
  for (const [name, value] of Object.entries(entry)) assert.ok(value, name);
}
