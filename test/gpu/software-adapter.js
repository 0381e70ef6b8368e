// WebGPU on SwiftShader, the software adapter that comes with Chromium. It shows correctness, not speed.
const fs = require('node:fs');
const path = require('node:path');
const programs = require('../support/servers/programs');

/** The environment that a process needs from its start. Without Debian's Chromium, the machine's own adapter is used. */
function gpuEnvironment() {
  programs();
  const folder = path.join(programs.find('chromium')?.file ?? '', '..', '..', 'lib', 'chromium');
  const driver = path.join(folder, 'vk_swiftshader_icd.json');
  return fs.existsSync(driver)
    ? { ...process.env, VK_ICD_FILENAMES: driver, LD_LIBRARY_PATH: folder }
    : process.env;
}

// The process aborts if this is collected.
let gpu;

async function newDevice() {
  gpu ??= (await import('webgpu')).create([]);
  const adapter = await gpu.requestAdapter();
  if (adapter === null)
    throw new Error('There is no WebGPU adapter. Install Chromium, which has one in software.');
  return adapter.requestDevice();
}

module.exports = { gpuEnvironment, newDevice };
