export type {
  BrokerOptions,
  CheckedPartition,
  CheckedTransaction,
  CheckResult,
  CommitResult,
  CommittedTransaction,
  OtherTransaction,
} from './broker/index.js';
export {
  type CheckOptions,
  type CheckReport,
  type CommitOptions,
  check,
  commit,
  type SchemaCheckOptions,
} from './check.js';
export * from './config/index.js';
export { type ErrorCode, type Finding, PscMigrateError, type Where } from './errors.js';
export type { SnapshotOptions } from './flink/snapshot.js';
export * from './schema/index.js';
