/** The replica, from 0, that gets the messages with a key. Stored checkpoints depend on it, so it never changes: FNV-1a, then mixed. */
export function replicaOf(key: string, replicas: number): number {
  let hash = 0x811c9dc5;
  for (let index = 0; index < key.length; index++) hash = Math.imul(hash ^ key.charCodeAt(index), 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return ((hash ^ (hash >>> 16)) >>> 0) % replicas;
}
