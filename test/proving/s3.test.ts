import { afterAll, describe, expect, test } from 'vitest';
import { mapConcurrently } from '../../src/storage/concurrency.js';
import { Storage } from '../../src/storage/storage.js';
import { startMoto } from '../support/moto.js';
import { remoteStoreTests } from '../support/remote-store.js';
import { useS3 } from '../support/s3.js';

const moto = await startMoto();
const s3 = await useS3(moto.url);
afterAll(() => Promise.all([s3.proxy.close(), moto.close()]));

describe('as a store', () => remoteStoreTests(() => s3));

test('lists past the first thousand keys', async () => {
  const names = Array.from({ length: 1001 }, (_, index) => `${s3.root}/paged/${index}`);
  await mapConcurrently(names, 4, (name) => s3.put(name, ''));
  s3.proxy.reset();
  expect((await new Storage().list(`${s3.root}/paged`)).map(({ location }) => location)).toEqual(names.sort());
  expect(s3.proxy.matching()).toHaveLength(2);
});
