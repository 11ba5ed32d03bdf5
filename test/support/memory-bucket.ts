/** The Bucket port over a Map. The contract suite holds it to the same promises as S3. */
export function memoryBucket(objects, through = async (_name, _detail, effect) => effect()) {
  return {
    put: (key, text) => through('bucket.put', key, () => void objects.set(key, text), 2500),
    get: (key) => through('bucket.get', key, () => objects.get(key), 2500),
    list: (prefix) =>
      through('bucket.list', prefix, () => [...objects.keys()].filter((key) => key.startsWith(prefix)).sort(), 2500),
    delete: (key) => through('bucket.delete', key, () => void objects.delete(key), 2500),
  };
}
