// The platform for a FlinkDeployment. Flink's Kubernetes operator undoes whatever is done to its job over REST, so each
// step is a patch: suspend the job, park the next spec while nothing runs, and only then resume. A redeploy in one patch
// is not safe, since an operator that crashes in it deploys the same snapshot twice.
import { setTimeout as sleep } from 'node:timers/promises';
import { unique } from '../../../collections.js';
import { readText } from '../../../documents/text.js';
import { releaseOf } from '../../../flink/releases.js';
import { asciiJson, duration } from '../../../words.js';
import {
  attemptPath,
  type CutoverContext,
  createAttemptFile,
  type JobGraphs,
  type JobPlatform,
  type NewClusterFacts,
  newJobSnapshot,
  waitMsOf,
} from '../../context.js';
import { hasEnded, TERMINAL_STATES } from '../../flink/rest.js';
import { newId } from '../../journal.js';
import { refused } from '../../model.js';
import { noteReplayedStop, stopSavepoints } from '../../snapshots.js';
import {
  type Answer,
  DONE,
  type JobSide,
  no,
  type SeenJob,
  type SnapshotRef,
  unknown,
  yes,
} from '../../steps/platform.js';
import { failureOf, oldJobCheckpoints, orUnknown, startedJobCheckpoints } from '../flink-jobs.js';
import type { Kubectl } from './kubectl.js';
import {
  controllerOf,
  type DeploymentSpec,
  type FlinkDeployment,
  mergePatch,
  settingAfter,
  settingIn,
  specDiff,
  specProblems,
} from './manifest.js';

/** The file that keeps the deployment as it was before the move. */
export const OLD_MANIFEST = 'old-deployment.json';

const POLL_MS = 500;
/** A patch right after a change of status can make the operator forget that status. */
const SETTLE_MS = 2000;
/** An image that cannot be pulled or a job manager that crashes gets this long to recover. */
const ERROR_MS = 10_000;

/** Tells whether the operator has seen the resource's present spec. */
function isObserved({ metadata, status }: FlinkDeployment): boolean {
  return status?.observedGeneration === metadata?.generation;
}

function differ(spec: DeploymentSpec, other: DeploymentSpec): boolean {
  return JSON.stringify(mergePatch(spec, other)) !== '{}';
}

export class OperatorPlatform implements JobPlatform {
  readonly clusterEndsWithJob = true;
  private rehearsed: FlinkDeployment | undefined;
  /** Since when the status has shown an error without a break. */
  private errorSince: number | undefined;

  constructor(
    private readonly context: CutoverContext,
    readonly graphs: JobGraphs,
    private readonly kubectl: Kubectl,
    private readonly next: DeploymentSpec,
  ) {}

  async rehearse(oldSettings: ReadonlyMap<string, string>): Promise<NewClusterFacts> {
    const { kubectl, next, context } = this;
    const resource = await kubectl.get();
    if (!isObserved(resource) || resource.status?.reconciliationStatus?.state !== 'DEPLOYED')
      throw refused(
        "The operator has yet to carry out the deployment's spec, or has rolled it back.",
        'Run again once it has.',
      );
    const [built, declared] = [
      releaseOf(this.graphs.new.flinkVersion),
      releaseOf(next.flinkVersion?.slice(1).replace('_', '.')),
    ];
    const problems = [
      ...specProblems(resource.spec, next, oldSettings),
      ...(built && declared && built !== declared
        ? [`It has ${next.flinkVersion}, and --job was captured with Flink ${this.graphs.new.flinkVersion}.`]
        : []),
    ];
    if (problems.length > 0)
      throw refused(
        `The operator could not restore the job of the manifest:\n${problems.join('\n')}`,
        'Mend the manifest.',
      );
    // The API server's schema and the operator's webhook judge these as they will judge the real ones.
    await kubectl.patch(
      mergePatch(
        resource.spec,
        this.parked({ ...next, flinkVersion: resource.spec.flinkVersion }, resource.spec, attemptPath(context, 'new')),
      ),
      { dryRun: true },
    );
    await kubectl.patch(mergePatch(resource.spec, this.suspended(resource.spec, 'stop')), { dryRun: true });
    const controller = controllerOf(resource);
    if (controller)
      context.log.warn(
        'gitops',
        `${controller} would undo the cutover's patches, and may start the old job beside stale state. Pause it for this resource, and afterwards commit the manifest with the initialSavepointPath and savepointRedeployNonce that the resource then has.`,
      );
    if (next.job?.allowNonRestoredState)
      context.log.warn(
        'lenient-restore',
        'The manifest allows state that is not restored. The snapshot is checked against the job, so leave that out.',
      );
    this.rehearsed = resource;

    return {
      setting: settingAfter(resource.spec, next, oldSettings),
      complete: false,
      checkpointEnding: 'for-legacy',
      specDiff: specDiff(resource.spec, next),
    };
  }

  /** Stores the spec that runs, which the fallback and the way back need. */
  async beforeStop(): Promise<void> {
    const { context, kubectl } = this;
    const { metadata, spec } = await kubectl.get();
    if (metadata?.generation !== this.rehearsed?.metadata?.generation)
      throw refused("The deployment's spec has changed since the rehearsal.", 'Run again.');
    const manifest = {
      apiVersion: 'flink.apache.org/v1beta1',
      kind: 'FlinkDeployment',
      metadata: { name: kubectl.name, namespace: kubectl.namespace },
      spec,
    };
    await createAttemptFile(context, OLD_MANIFEST, `${asciiJson(manifest)}\n`);
  }

  close(): void {}

  private async oldSpec(): Promise<DeploymentSpec> {
    return JSON.parse(await readText(attemptPath(this.context, OLD_MANIFEST), this.context.files)).spec;
  }

  /** Waits until `holds` is true of the resource, and returns the resource. Returns undefined if the time runs out. */
  private async until(
    holds: (resource: FlinkDeployment) => boolean | Promise<boolean>,
  ): Promise<FlinkDeployment | undefined> {
    for (
      const deadline = performance.now() + waitMsOf(this.context, this.graphs);
      performance.now() < deadline;
      await sleep(POLL_MS)
    ) {
      const resource = await this.kubectl.get();
      if (await holds(resource)) return resource;
    }
    return undefined;
  }

  /** Makes the spec exactly `spec`. */
  private async apply(spec: DeploymentSpec): Promise<FlinkDeployment> {
    const resource = await this.kubectl.get();
    return this.kubectl.patch(mergePatch(resource.spec, spec));
  }

  /**
   * Returns `spec` set to suspend its job in that way. For a stop the operator's fallback to last-state is turned off,
   * so that it takes a savepoint or leaves the job alone.
   */
  private suspended(spec: DeploymentSpec, way: string | undefined): DeploymentSpec {
    const { context } = this;
    const folderKey = settingIn(spec)('execution.checkpointing.savepoint-dir')
      ? 'execution.checkpointing.savepoint-dir'
      : 'state.savepoints.dir';
    const options =
      way === 'stop'
        ? {
            [folderKey]: attemptPath(context, 'stop'),
            'kubernetes.operator.job.upgrade.last-state-fallback.enabled': 'false',
            'kubernetes.operator.job.drain-on-savepoint-deletion': 'false',
            'kubernetes.operator.savepoint.format.type': (context.journal.state.format ?? 'canonical').toUpperCase(),
          }
        : { 'kubernetes.operator.job.upgrade.last-state.job-cancel.enabled': 'true' };
    const job = { ...spec.job, state: 'suspended', upgradeMode: way === 'stop' ? 'savepoint' : 'last-state' };
    return { ...spec, job, flinkConfiguration: { ...spec.flinkConfiguration, ...options } };
  }

  /**
   * Returns `spec`, suspended and set to restore `path`. A new nonce makes the operator delete the cluster and its
   * recovery data in any state. It is also the only change to a suspended spec that the operator reports as observed.
   */
  private parked(spec: DeploymentSpec, current: DeploymentSpec, path: string): DeploymentSpec {
    const nonce = current.job?.savepointRedeployNonce ?? 0;
    // A stateless job would be resumed without the snapshot.
    const stateless = (spec.job?.upgradeMode ?? 'stateless') === 'stateless';
    const job = {
      ...spec.job,
      ...(stateless && { upgradeMode: 'last-state' }),
      state: 'suspended',
      initialSavepointPath: path,
      savepointRedeployNonce: nonce,
    };
    const isNew =
      current.job?.initialSavepointPath !== path ||
      (current.job.state === 'suspended' && differ(current, { ...spec, job }));
    return { ...spec, job: { ...job, savepointRedeployNonce: nonce + Number(isNew) } };
  }

  stopOld(): Promise<Answer<SnapshotRef[]>> {
    return orUnknown(this.context, this.suspend());
  }

  /** Has the operator suspend the old job, and returns the snapshots that the job has left. */
  private async suspend(): Promise<Answer<SnapshotRef[]>> {
    const { context } = this;
    const { clusters, jobId, journal } = context;
    const original = await this.oldSpec();
    const { way } = journal.state;
    const before = await this.kubectl.get();
    if (way !== 'stop' && before.spec.job?.state !== 'suspended') await clusters.old.triggerCheckpoint(jobId, newId());
    await this.apply(this.suspended(original, way));
    const jobHasEnded = async (resource: FlinkDeployment): Promise<boolean> => {
      const job = await clusters.old.job(jobId, 0).catch(() => undefined);
      if (job) return hasEnded(job);
      // The status lags, and after a cancel the operator never observes the generation.
      const state = resource.status?.jobStatus?.state ?? '';
      return state === 'CANCELED' || (isObserved(resource) && TERMINAL_STATES.includes(state));
    };
    if (!(await this.until(jobHasEnded))) return this.withdraw(original);
    const savepoints = await stopSavepoints(context);
    await noteReplayedStop(context, savepoints, { expected: 1 });
    // The operator has to learn of the end, or it may fail on the job that it looks for.
    await this.until(({ status }) => TERMINAL_STATES.includes(status?.jobStatus?.state ?? ''));
    return yes([...savepoints, ...(await oldJobCheckpoints(context))]);
  }

  /**
   * Takes back a suspension that the operator has not carried out, since it would stay in the spec and be carried out
   * later.
   */
  private async withdraw(original: DeploymentSpec): Promise<Answer<never>> {
    const { context } = this;
    const error = (await this.kubectl.get()).status?.error;
    const reason = `The operator has not suspended the job in ${duration(waitMsOf(context, this.graphs))}${error ? `: ${errorText(error)}` : '.'}`;
    await this.apply(original);
    const resource = await this.until(async (found) => {
      const id = found.status?.jobStatus?.jobId ?? '';
      const job = isObserved(found) ? await context.clusters.old.job(id, 0).catch(() => undefined) : undefined;
      return !hasEnded(job) && job?.state !== 'CANCELLING';
    });
    if (!resource) return unknown(`${reason} The suspension is withdrawn, and the job has not been seen to run since.`);
    await context.journal.write({ oldJobId: resource.status?.jobStatus?.jobId });
    return no(`${reason} The suspension is withdrawn.`);
  }

  /** Leaves `spec` in place with nothing running. `no` means that the operator rejects it. */
  private async park(spec: DeploymentSpec, side: JobSide, path = attemptPath(this.context, side)): Promise<Answer> {
    const { kubectl } = this;
    // The operator takes another release only once nothing of the last cluster is left.
    for (const flinkVersion of unique([(await kubectl.get()).spec.flinkVersion, spec.flinkVersion])) {
      const before = await kubectl.get();
      const parked = this.parked({ ...spec, flinkVersion }, before.spec, path);
      if (differ(before.spec, parked)) await sleep(SETTLE_MS);
      await this.apply(parked);
      const rejects = ({ status }: FlinkDeployment): boolean =>
        status?.error !== before.status?.error && /ValidationException/.test(status?.error ?? '');
      const isGone = async (resource: FlinkDeployment): Promise<boolean> =>
        isObserved(resource) &&
        resource.status?.jobManagerDeploymentStatus === 'MISSING' &&
        (await kubectl.countPods()) === 0;
      const resource = await this.until(async (found) => rejects(found) || isGone(found));
      if (!resource)
        return unknown(
          `The operator has not deleted the cluster of ${kubectl.name}. Look at its log, and at the resource's status.`,
        );
      if (rejects(resource))
        return {
          is: 'no',
          reason: `The operator rejects the ${side} spec: ${errorText(resource.status?.error)}`,
          nothingRan: true,
        };
    }
    return DONE;
  }

  start(side: JobSide, snapshot: string): Promise<Answer> {
    return orUnknown(this.context, this.resume(side, snapshot));
  }

  /** Parks a side's spec with the snapshot to restore, and then lets it run. */
  private async resume(side: JobSide, snapshot: string): Promise<Answer> {
    const parked = await this.park(side === 'new' ? this.next : await this.oldSpec(), side, snapshot);
    if (parked.is !== 'yes') return parked;
    await sleep(SETTLE_MS);
    await this.kubectl.patch({ job: { state: 'running' } });
    return DONE;
  }

  look(side: JobSide): Promise<Answer<SeenJob[]>> {
    return orUnknown(this.context, this.findJob(side));
  }

  private async findJob(side: JobSide): Promise<Answer<SeenJob[]>> {
    const { context } = this;
    const resource = await this.kubectl.get();
    const { spec, status } = resource;
    const path = side === 'new' ? newJobSnapshot(context) : context.journal.state.restoredFrom;
    const ours = spec.job?.initialSavepointPath === path;
    if (spec.job?.state === 'suspended') return no('The deployment is suspended.');
    if (!ours)
      return unknown("Something else has changed the deployment's spec. Look at who did, such as a GitOps controller.");
    const jobId = status?.jobStatus?.jobId;
    const failing = status?.jobManagerDeploymentStatus === 'ERROR' || (status?.error && !isObserved(resource));
    this.errorSince = failing ? (this.errorSince ?? performance.now()) : undefined;
    if (performance.now() - (this.errorSince ?? Infinity) > ERROR_MS && jobId)
      return yes([
        { jobId, vouched: true, ended: `The ${side} job's cluster does not come up: ${errorText(status?.error)}` },
      ]);
    if (!isObserved(resource) || status?.reconciliationStatus?.state !== 'DEPLOYED' || !jobId) return yes([]);
    const flink = context.clusters[side];
    const job = await flink.job(jobId, 0);
    return yes(job ? [{ jobId, vouched: true, ended: await failureOf(flink, side, job) }] : []);
  }

  async endNew(): Promise<Answer> {
    const parked = await orUnknown(
      this.context,
      this.oldSpec().then((spec) => this.park(spec, 'old')),
    );
    return parked.is === 'no' ? unknown(parked.reason) : parked;
  }

  checkpoints(side: JobSide): Promise<Answer<SnapshotRef[]>> {
    // The operator chooses the job's id, and may have done so since it was last looked at.
    const search = async (): Promise<Answer<SnapshotRef[]>> => {
      const jobId = (await this.kubectl.get()).status?.jobStatus?.jobId;
      return startedJobCheckpoints(this.context, side, { jobIds: jobId ? [jobId] : [] });
    };
    return orUnknown(this.context, search());
  }
}

/** Returns the message of an error in the resource's status, which the operator writes as JSON. */
function errorText(error = 'it gives no reason'): string {
  return /"message":"((?:[^"\\]|\\.)*)"/.exec(error)?.[1] ?? error;
}
