export interface Address {
  readonly host: string;
  readonly port: number;
}

export function addressName({ host, port }: Address): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

/** An entry of `bootstrap.servers`, where Kafka lets a listener's name precede the address. */
export function parseAddress(entry: string): Address | undefined {
  const [, bracketed, plain, digits] = /^(?:[\w-]+:\/\/)?(?:\[([\w:.%]+)\]|([\w.-]+)):(\d+)$/.exec(entry) ?? [];
  const [host, port] = [bracketed ?? plain, Number(digits)];
  return host !== undefined && port > 0 && port < 65_536 ? { host, port } : undefined;
}
