export * from './config/index.js';
export { type ErrorCode, type Finding, PscMigrateError, type Where } from './errors.js';
export type { SnapshotOptions } from './flink/snapshot.js';
export * from './schema/index.js';
