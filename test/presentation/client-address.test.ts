import { clientAt } from '../../src/presentation/serving/client-address';

it.each(['fe80::1%eth0', 'fe80::1%a:b:c:d:e:f:g:h:i', '[fe80::2%1]:80'])(
  'the client at %s is its network, whatever the zone',
  (address) => {
    expect(clientAt(address)).toBe('fe80:0:0:0::/64');
  },
);
