import { serve } from '../support/proxy.js';

/**
 * The reading endpoints of a schema registry, after Confluent's API reference.
 * An entry is `{ subject, version, id, schema, schemaType?, references?, deleted? }`.
 */
export function startRegistry(entries, { auth = '' } = {}) {
  return serve((request, response) => {
    const reply = (status, body) =>
      response
        .writeHead(status, { 'content-type': 'application/vnd.schemaregistry.v1+json' })
        .end(JSON.stringify(body));
    const missing = (code, message) => reply(404, { error_code: code, message });
    if (auth && request.headers.authorization !== `Basic ${Buffer.from(auth).toString('base64')}`) {
      return reply(401, { error_code: 401, message: 'Unauthorized' });
    }
    const url = new URL(request.url, 'http://127.0.0.1');
    const body = ({ schema, schemaType, references }) => ({
      schema: typeof schema === 'string' ? schema : JSON.stringify(schema),
      schemaType,
      references,
    });
    const [, id] = /^\/schemas\/ids\/(-?\d+)$/.exec(url.pathname) ?? [];
    if (id) {
      const entry = entries.find((candidate) => candidate.id === Number(id));
      return entry ? reply(200, body(entry)) : missing(40403, 'Schema not found');
    }
    const [, name, wanted] = /^\/subjects\/([^/]+)\/versions(?:\/(\w+))?$/.exec(url.pathname) ?? [];
    if (!name) return missing(404, 'HTTP 404 Not Found');
    const subject = decodeURIComponent(name);
    const versions = entries.filter(
      (entry) => entry.subject === subject && (!entry.deleted || url.searchParams.has('deleted')),
    );
    if (versions.length === 0) return missing(40401, 'Subject not found');
    if (!wanted)
      return reply(
        200,
        versions.map(({ version }) => version),
      );
    const entry = wanted === 'latest' ? versions.at(-1) : versions.find(({ version }) => version === Number(wanted));
    return entry
      ? reply(200, { subject, id: entry.id, version: entry.version, ...body(entry) })
      : missing(40402, 'Version not found');
  });
}

/** A record in Confluent's wire format. For Protobuf, `payload` starts with the message's indexes. */
export function framed(id, ...payload) {
  const header = Buffer.alloc(5);
  header.writeInt32BE(id, 1);
  return Buffer.concat([header, Buffer.from(payload)]);
}
