import { PscMigrateError } from '../errors.js';
import { splitList } from '../words.js';
import type { BrokerOptions } from './model.js';

export interface Address {
  readonly host: string;
  readonly port: number;
}

export type Route = Pick<BrokerOptions, 'bootstrapServers' | 'commandConfig'>;

export function namesBrokers({ bootstrapServers, commandConfig }: Route): boolean {
  return bootstrapServers !== undefined || commandConfig !== undefined;
}

export function addressName({ host, port }: Address): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

/** Reads `bootstrap.servers` as Kafka does, which lets a listener's name precede each address. */
export function parseServers(text: string): Address[] {
  const entries = splitList(text);
  return (entries.length > 0 ? entries : ['']).map((entry) => {
    const [, bracketed, plain, port] = /^(?:[\w-]+:\/\/)?(?:\[([\w:.%]+)\]|([\w.-]+)):(\d+)$/.exec(entry) ?? [];
    const host = bracketed ?? plain;
    if (host !== undefined && Number(port) > 0 && Number(port) < 65_536) return { host, port: Number(port) };
    // Anything but an address may be a password in the wrong place.
    const shown = /^[\w.-]*:?\d*$/.test(entry) ? `"${entry}"` : 'An entry of the bootstrap servers';
    throw new PscMigrateError(
      'USAGE',
      `${shown} is not a broker's address.`,
      'Write host:port, with commas between several, such as kafka-1:9092,kafka-2:9092.',
    );
  });
}
