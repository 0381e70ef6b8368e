import fs from 'node:fs';
import path from 'node:path';
import { CheckpointError, fileCheckpoints } from 'holdfast/lifecycle';
import { ROOT } from '../../support/child-process';
import { times } from '../../support/harness';
import { scratchFolders } from '../../support/scratch';
import { launch } from '../../support/servers/process';

const scratch = scratchFolders();
const STATE = { offset: 7, text: 'Grüße\u00a0\r\n', list: [null, true, { b: 1, a: 2 }] };

async function saved() {
  const folder = scratch.folder();
  const store = fileCheckpoints(folder);
  await store.save('orders', { version: 2, state: STATE });
  const file = path.join(folder, fs.readdirSync(folder)[0]);
  return { store, file, text: fs.readFileSync(file, 'utf8') };
}

describe('the file store', () => {
  it('has nothing, and makes no folder, before the first save', async () => {
    const folder = path.join(scratch.folder(), 'deep', 'er');
    expect([await fileCheckpoints(folder).load('orders'), fs.existsSync(folder)]).toEqual([undefined, false]);
  });

  it('reads a file of format 1', async () => {
    const folder = scratch.folder();
    scratch.write(
      'orders.1c168adb00d2.json',
      '{"format":"holdfast-checkpoint","formatVersion":1,"name":"orders","version":1,"sha256":"ca8b12ef703699eec80931a6e7fb3dc2f2732bdc0f8261a7ffb797950c9cd4ba","state":{"offset":7}}',
      folder,
    );
    expect(await fileCheckpoints(folder).load('orders')).toEqual({ version: 1, state: { offset: 7 } });
  });

  it.each([
    ['as it is', (text) => text],
    ['with a byte-order mark', (text) => `\ufeff${text}`],
    ['in UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
    [
      'indented, with CRLF',
      (text) => JSON.stringify(JSON.parse(text), undefined, 2).replaceAll('\n', '\r\n'),
    ],
    ['with its keys in another order', (text) => text.replace('"b":1,"a":2', '"a":2,"b":1')],
  ])('reads its file %s', async (_, change) => {
    const { store, file, text } = await saved();
    fs.writeFileSync(file, change(text));
    expect(await store.load('orders')).toEqual({ version: 2, state: STATE });
  });

  it.each([
    ['cut short', (text) => text.slice(0, -10), 'is torn'],
    ['empty', () => '', 'is torn'],
    ['changed', (text) => text.replace('"offset":7', '"offset":8'), 'checksum does not match'],
    [`another program's`, () => '{"offset":7}', 'is not a checkpoint'],
    [`another work's`, (text) => text.replace('"orders"', '"refunds"'), 'is the checkpoint of "refunds"'],
    [`a later release's`, (text) => text.replace('"formatVersion":1', '"formatVersion":2'), 'has format 2'],
  ])('refuses a file that is %s, names it, and leaves it be', async (_, change, message) => {
    const { store, file, text } = await saved();
    fs.writeFileSync(file, change(text));
    const error = await store.load('orders').catch((caught) => caught);
    expect(error).toBeInstanceOf(CheckpointError);
    expect([error.message.startsWith(file), fs.readFileSync(file, 'utf8')]).toEqual([true, change(text)]);
    expect(error.message).toContain(message);
  });

  const loop = {};
  loop.loop = loop;
  it.each(
    [
      [{ seen: new Set() }, '"seen" is a Set'],
      [{ at: new Date() }, '"at" is a Date'],
      [{ offset: 7n }, '"offset" is 7n'],
      [[NaN], '"0" is NaN'],
      [undefined, 'it is undefined'],
      [loop, 'circular'],
      ['x'.repeat(64 * 2 ** 20), 'larger than 64 MiB'],
    ].map(([state, message]) => [message, state]),
  )('refuses a state that it would change (%s), and keeps the last', async (message, state) => {
    const { store } = await saved();
    await expect(store.save('orders', { version: 2, state })).rejects.toThrow(message);
    expect((await store.load('orders')).state).toEqual(STATE);
  });

  it('keeps the last of many saves, as it was when it was saved', async () => {
    const { store, file } = await saved();
    const state = { offset: 0 };
    const saves = times(200, () => (state.offset++, store.save('orders', { version: 1, state })));
    state.offset = -1;
    await Promise.all(saves);
    expect([(await store.load('orders')).state, fs.readdirSync(path.dirname(file))]).toEqual([
      { offset: 200 },
      [path.basename(file)],
    ]);
  });

  it('keeps any name inside its folder, and apart from the others', async () => {
    const folder = scratch.folder();
    const store = fileCheckpoints(folder);
    const names = ['../up', '/root', 'a/b', 'a_b', 'A_B', '名'.repeat(300)];
    for (const name of names) await store.save(name, { version: 1, state: name });
    expect(fs.readdirSync(folder)).toHaveLength(names.length);
    for (const name of names) expect((await store.load(name)).state).toBe(name);
  });

  it('is whole whenever its writer is killed', async () => {
    const folder = scratch.folder();
    const script = `
      const store = require('holdfast/lifecycle').fileCheckpoints(process.argv[1]);
      (async () => {
        for (let count = 1; count < 10_000; count++) {
          await store.save('orders', { version: 1, state: { count, padding: 'x'.repeat(500_000) } });
          console.log(count);
        }
      })();`;
    for (const count of [1, 2, 3, 4, 5]) {
      const writer = launch(process.execPath, ['-e', script, folder], { cwd: ROOT });
      await writer.prints(new RegExp(`^${count}$`, 'm'));
      await writer.kill();
      expect((await fileCheckpoints(folder).load('orders')).state.count).toBeGreaterThanOrEqual(count);
    }
  });
});
