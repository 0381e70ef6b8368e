// Node takes longer to find and open the 140 modules behind `holdfast` than to run them. So they are joined into two
// files, one for the domain and one for the rest. Each leaves a stand-in where it was, for the other entry points.
const fs = require('node:fs');
const path = require('node:path').posix;

const RELATIVE_REQUIRE = /require\("(\.[^"]*)"\)/g;
/** They stay where they are, since Node reads their text to learn the names that `import` can have. */
const ENTRY_POINTS = ['index', 'domain-entry'];

/** A name that no module has, since its own would hide this one. */
const LOAD = '__loadJoined';

const jointOf = (id) => (/^(domain|infrastructure\/errors)\//.test(id) ? 'domain/joined' : 'joined');
const pathFrom = (from, to) => `./${path.relative(path.dirname(from), to)}.js`;

module.exports = function joinModules(folder) {
  const fileOf = (id) => `${folder}/${id}.js`;
  const sources = new Map();
  const idOf = (from, request) =>
    [request, `${request}/index`]
      .map((each) => path.join(path.dirname(from), each))
      .find((id) => fs.existsSync(fileOf(id)));

  (function gather(id) {
    if (sources.has(id)) return;
    sources.set(id, fs.readFileSync(fileOf(id), 'utf8'));
    for (const [, request] of sources.get(id).matchAll(RELATIVE_REQUIRE)) gather(idOf(id, request));
  })('index');

  /** The expression by which the file `place` gets a module. */
  function reference(place, id) {
    if (ENTRY_POINTS.includes(id)) return `require("${pathFrom(place, id)}")`;
    return `${place === jointOf(id) ? LOAD : `require("${pathFrom(place, jointOf(id))}")`}("${id}")`;
  }
  const movedTo = (place, id) =>
    sources.get(id).replace(RELATIVE_REQUIRE, (_, request) => reference(place, idOf(id, request)));

  const inner = [...sources.keys()].filter((id) => !ENTRY_POINTS.includes(id));
  for (const joint of new Set(inner.map(jointOf))) {
    const members = inner.filter((id) => jointOf(id) === joint);
    fs.writeFileSync(
      fileOf(joint),
      `"use strict";
const loaded = {};
const ${LOAD} = (id) => loaded[id] ?? (modules[id]((loaded[id] = {})), loaded[id]);
const modules = {
${members.map((id) => `"${id}": (function (exports) {\n${movedTo(joint, id)}\n}),`).join('\n')}
};
module.exports = ${LOAD};
`,
    );
  }
  for (const id of ENTRY_POINTS) fs.writeFileSync(fileOf(id), movedTo(id, id));
  for (const id of inner) fs.writeFileSync(fileOf(id), `module.exports = ${reference(id, id)};\n`);
};
