const { chromium } = require('playwright-core');
const { find } = require('./servers/programs');

/** Headless Chromium. Debian's command is a script with fixed paths, so an unpacked one is run by its binary. */
function launchBrowser() {
  const { file, env } = find('chromium');
  const executablePath = env === process.env ? file : file.replace(/bin\/chromium$/, 'lib/chromium/chromium');
  return chromium.launch({ executablePath, env, args: ['--disable-gpu', '--disable-quic'] });
}

module.exports = { launchBrowser };
