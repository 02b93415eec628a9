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
export type { ConnectorView, OperatorView, PartitionView, TransactionView } from './connectors/view.js';
export { type ErrorCode, type Finding, PscMigrateError, type Where } from './errors.js';
export type { FleetJob, FleetOptions, FleetResult, FleetStatusOptions } from './fleet/model.js';
export { fleet, fleetStatus } from './fleet.js';
export type { SnapshotOptions } from './flink/snapshot.js';
export {
  type Compatibility,
  isPotentiallyCompatible,
  resolveSchemaCompatibility,
  toKafkaClassName,
  toPscClassName,
} from './migration/compatibility.js';
export type { ExportedState, ExportFormat } from './migration/export.js';
export type { Inspection } from './migration/inspect.js';
export type { ClusterRule, Edit, Plan } from './migration/plan.js';
export type { Progress } from './migration/publish.js';
export type { SnapshotDiff, Verification } from './migration/verify.js';
export {
  edit,
  importState,
  migrate,
  type PrepareOptions,
  type PrepareResult,
  prepare,
  prepareRestore,
  type RewriteOptions,
  type RewriteResult,
  rollback,
  upgrade,
} from './operations.js';
export {
  type CompareOptions,
  diff,
  type ExportOptions,
  type ExportResult,
  exportState,
  inspect,
  verify,
} from './queries.js';
export { type JobOptions, readPlan } from './read.js';
export * from './schema/index.js';
