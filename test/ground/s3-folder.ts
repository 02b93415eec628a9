// A bucket that both Flink and the CLI can use.
import { startMoto } from '../support/moto.js';

export async function startS3Folder(startServer = startMoto) {
  const { url, close } = await startServer();
  await fetch(`${url}/state`, { method: 'PUT' });
  return {
    root: 's3://state',
    flinkSettings: {
      's3.endpoint': url,
      's3.path.style.access': true,
      's3.access-key': 'test',
      's3.secret-key': 'test',
    },
    env: {
      AWS_ENDPOINT_URL: url,
      AWS_REGION: 'us-east-1',
      AWS_ACCESS_KEY_ID: 'test',
      AWS_SECRET_ACCESS_KEY: 'test',
      AWS_EC2_METADATA_DISABLED: 'true',
    },
    /** Deletes the objects outside one prefix, as far as one listing goes. */
    async removeAllBut(prefix: string) {
      const listing = await (await fetch(`${url}/state?list-type=2`)).text();
      for (const [, key] of listing.matchAll(/<Key>(.*?)<\/Key>/g))
        if (!key.startsWith(prefix)) await fetch(`${url}/state/${key}`, { method: 'DELETE' });
    },
    close,
  };
}
