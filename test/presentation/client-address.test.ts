import { clientAt } from '../../src/presentation/serving/client-address';

it.each(['fe80::1%eth0', 'fe80::1%a:b:c:d:e:f:g:h:i', '[fe80::2%1]:80'])(
  'the client at %s is its network, whatever the zone',
  (address) => {
    expect(clientAt(address)).toBe('fe80:0:0:0::/64');
  },
);

it.each([
  ['::ffff:192.0.2.1', '192.0.2.1'],
  ['::FFFF:c000:201', '192.0.2.1'],
  ['[0:0:0:0:0:ffff:192.0.2.1]:443', '192.0.2.1'],
  ['64:ff9b::c633:6401', '198.51.100.1'],
  ['0064:ff9b::198.51.100.1', '198.51.100.1'],
  ['2001:db8::ffff:c000:201', '2001:db8:0:0::/64'],
  ['2001::1:2:3:192.0.2.1', '2001:0:0:1::/64'],
])('the client at %s is %s', (address, client) => {
  expect(clientAt(address)).toBe(client);
});
