// The tests' own rolling restart, for its figures.
async function failedRequests(plain) {
  require('../../test/support/servers/programs')();
  const { sent, failed } = await require('../../test/support/rolling-restart').rollingRestart(plain);
  if (sent < 20_000) throw new Error(`Only ${sent} requests were sent`);
  return failed;
}

module.exports = [
  {
    title: 'rolling restart behind haproxy, 20,000 requests or more',
    unit: 'failed',
    target: 0,
    maxRounds: 3,
    cells: { holdfast: () => failedRequests(false), 'server.close()': () => failedRequests(true) },
  },
];
