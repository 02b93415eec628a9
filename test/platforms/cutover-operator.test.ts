// `cutover --deployment` on the real operator, with kills of the tool, the operator and the job manager.
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFailed, test } from 'vitest';
import { useBroker } from '../ground/cases.js';
import { INCREMENTAL, STATE_IN_FILES } from '../ground/flink.js';
import { until } from '../ground/jvm.js';
import { NEW_CLIENT } from '../ground/moves.js';
import { scratch } from '../support/cli.js';
import { answered, outputOf, printedUnder, shellIn } from '../support/manual.js';
import {
  BACKWARD_STEPS,
  cutoverEnds,
  cutoverKilledAt,
  FORWARD_STEPS,
  runCutover,
  tallyAfter,
  wordsBack,
} from './ground/cutover.js';
import { installFlink } from './ground/installation.js';
import { type Kubernetes, needsOperator, SETUPS, useKubernetes } from './ground/kubernetes/cluster.js';
import { manifestOf } from './ground/kubernetes/manifest.js';
import { run } from './ground/processes.js';
import { getJson } from './ground/rest.js';
import { startWorkload } from './ground/workload.js';

const ground = useBroker();

/** Deploys a job under load. Like most, it calls `execute()` without a name. */
async function deploy(kubernetes: Kubernetes, options, api, oldVariant = {}) {
  onTestFailed(() => console.log(kubernetes.logs()));
  const workload = await startWorkload(ground);
  const [old, next] = [workload.job({ api, ...oldVariant }), workload.job({ api, client: NEW_CLIENT })];
  const name = old.clusterId;
  await kubernetes.create(manifestOf(old, options));
  const files = ['--old-job', await old.file(), '--job', await next.file()];
  const jobId = await kubernetes.runningJob(name);
  await workload.flowing();
  const common = ['--savepoints', workload.savepoints, '--bootstrap-servers', workload.bootstrapServers];
  /** The command line that moves the deployment to the new job, or to a variant of it. */
  function to(variant = {}, more = {}) {
    const manifest = manifestOf(workload.job({ api, client: NEW_CLIENT, ...variant }), { ...options, ...more });
    return {
      manifest,
      words: ['--deployment', `default/${name}`, '--to', kubernetes.manifestFile(manifest), ...files, ...common],
    };
  }
  async function finish(expected = {}) {
    expect(await kubernetes.liveJobs()).toHaveLength(1);
    await workload.finish(expected);
  }
  return { ...workload, name, jobId, common, files, to, finish, env: kubernetes.env };
}

/** Starts a new job that fails at a poisoned record, lets it commit while no cutover watches, and then poisons it. */
async function failAfterCheckpoint(kubernetes: Kubernetes, { env, flowing, poison }, words) {
  await runCutover(words, { env, faults: { submit: (child) => child.kill('SIGKILL') } });
  await flowing();
  await poison();
  await until('the job to fail', async () => (await kubernetes.liveJobs()).length === 0);
}

const at = (steps: string[], fault) => Object.fromEntries(steps.map((step) => [step, fault]));

for (const release of ['1.15', '1.12'] as const)
  describe(`operator ${release}`, needsOperator(release), () => {
    const holder = useKubernetes(release);

    describe.for(SETUPS[release])('in $mode mode, high availability $highAvailability:', (options) => {
      test('a legacy job falls back, moves and goes back, with the tool killed at each step', async () => {
        const { to, env, name, finish } = await deploy(holder.kubernetes, options, 'legacy');
        await cutoverKilledAt(BACKWARD_STEPS, 'fell-back', to({ fails: 'k' }).words, { env });
        await holder.kubernetes.runningJob(name);
        const { words, manifest } = to();
        const moved = await cutoverKilledAt(FORWARD_STEPS, 'moved', words, { env });
        const { spec } = await holder.kubernetes.get(name);
        expect(spec).toEqual({
          ...manifest.spec,
          job: {
            ...manifest.spec.job,
            initialSavepointPath: moved.restoredFrom,
            savepointRedeployNonce: expect.any(Number),
          },
        });
        await holder.kubernetes.runningJob(name);
        await cutoverEnds('moved', wordsBack(moved), { env });
        await finish();
      });

      test('a current job moves, goes back, and falls back from a checkpoint, with the operator killed at each step', async () => {
        const { kubernetes } = holder;
        const deployed = await deploy(kubernetes, options, 'modern');
        const { to, env, name, finish } = deployed;
        let restarts = Promise.resolve();
        // Late enough for the operator to be at work on what the step has asked.
        const crash = () =>
          (restarts = restarts
            .then(() => sleep(700))
            .then(kubernetes.killOperator)
            .then(kubernetes.startOperator));
        const moved = await cutoverEnds('moved', to().words, { env, faults: at(['begin', 'commit', 'submit'], crash) });
        expect(moved.plan.specDiff).toMatch(/^\+.*-psc-|^\+.*-kafka-/m);
        await kubernetes.runningJob(name);
        await cutoverEnds('moved', wordsBack(moved), { env });
        await kubernetes.runningJob(name);
        const { words } = to({ fails: 'poison', config: { 'restart-strategy.type': 'none' } });
        await failAfterCheckpoint(kubernetes, deployed, words);
        const { steps } = await cutoverEnds('fell-back', words, { env, faults: at(['fail', 'roll-back'], crash) });
        expect(steps.find((step) => step.name === 'roll-back').message).toMatch(/last checkpoint/);
        await finish();
      });
    });

    if (release !== '1.15') return;

    test("the guide's commands move a job as they are printed", async () => {
      const { kubernetes } = holder;
      onTestFailed(() => console.log(kubernetes.logs()));
      const workload = await startWorkload(ground);
      const jobs = [workload.job(), workload.job({ client: NEW_CLIENT })].map((job) => ({
        ...job,
        clusterId: 'orders',
      }));
      const [old, next] = jobs.map((job) => manifestOf(job, SETUPS[release][0]));
      await kubernetes.create(old);
      const folder = scratch();
      copyFileSync(kubernetes.manifestFile(next), join(folder, 'orders-psc.yaml'));
      // The guide's jobs take no arguments, so their settings go into their jars.
      for (const [index, name] of ['kafka-job.jar', 'psc-job.jar'].entries()) {
        copyFileSync(jobs[index].jar, join(folder, name));
        copyFileSync(jobs[index].argument, join(folder, 'job.json'));
        await run(['jar', 'uf', name, 'job.json'], { cwd: folder });
      }
      const home = await installFlink(folder, { settings: jobs[0].config });
      const shell = shellIn(folder, { flink: `exec '${home}/bin/flink' "$@"` });
      const env = { ...kubernetes.env, SAVEPOINTS: workload.savepoints, BROKERS: workload.bootstrapServers };
      const [capture, move] = ['2. ', '3. '].map((step) => printedUnder('docs/guides/operator.md', step));
      await outputOf(shell(capture));
      await kubernetes.runningJob('orders');
      await workload.flowing();
      expect(await outputOf(shell(answered(move), env))).toMatch(/^Moved\. /m);
      await workload.finish();
    });

    test('what cannot work is refused, a stop that hangs is withdrawn, and an image that cannot be pulled falls back', async () => {
      const { kubernetes } = holder;
      const { to, env, name, jobId, common, files, finish } = await deploy(kubernetes, SETUPS[release][0], 'modern');
      const refusal = async (words) => (await runCutover(words, { env })).json.error;
      const direct = ['--flink', kubernetes.flinkUrl, '--job-id', jobId, ...common];
      for (const words of [
        ['--old-command', 'flink run a.jar', '--', 'flink', 'run', 'b.jar'],
        [...files, '--start-with', 'false', '--stop-with', 'false'],
      ])
        expect((await refusal([...direct, ...words])).remedy).toContain(`--deployment default/${name}`);
      expect((await refusal(to({}, { upgradeMode: 'stateless' }).words)).message).toMatch(/stateless/);
      await kubernetes.deny('patch', 'flinkdeployments');
      expect((await refusal(to().words)).message).toMatch(/does not let you patch/);
      await kubernetes.allowAll();

      // The operator is away for longer than the limit, and comes back to a spec without the suspension.
      await kubernetes.killOperator();
      const comeBack = () => sleep(12_000).then(kubernetes.startOperator);
      const { reason } = await cutoverEnds('not-stopped', [...to().words, '--confirm-timeout', '10s'], {
        env,
        faults: { begin: comeBack },
      });
      expect(reason).toMatch(/withdrawn/);
      expect(await kubernetes.runningJob(name)).toBe(jobId);

      expect((await cutoverEnds('fell-back', to({}, { image: 'missing' }).words, { env })).reason).toMatch(
        /does not come up/,
      );
      await finish();
    });

    test('a job in CLAIM mode builds on a copy of its snapshot, and goes back from there', async () => {
      const { kubernetes } = holder;
      const config = { ...INCREMENTAL, ...STATE_IN_FILES, 'execution.savepoint-restore-mode': 'CLAIM' };
      const { to, env, name, finish } = await deploy(kubernetes, SETUPS[release][0], 'modern', { config });
      const moved = await cutoverKilledAt(['stop', 'commit'], 'moved', to({ config }).words, { env });
      expect(moved.claimedCopy).toMatch(/attempt-\d+\/claimed$/);
      expect((await kubernetes.get(name)).spec.job.initialSavepointPath).toBe(moved.claimedCopy);
      await kubernetes.runningJob(name);
      await cutoverEnds('moved', wordsBack(moved), { env });
      await finish();
    });

    test('a job that is restarting at the stop moves, and no record is lost', async () => {
      const { kubernetes } = holder;
      const { to, env, finish } = await deploy(kubernetes, SETUPS[release][0], 'modern');
      const faults = { begin: () => kubernetes.kill('taskmanager') };
      await finish(tallyAfter(await cutoverEnds('moved', to().words, { env, faults })));
    });

    test('a job manager that dies at each step of a fallback and of a move leaves one job', async () => {
      const { kubernetes } = holder;
      const { to, env, name, finish } = await deploy(kubernetes, SETUPS[release][0], 'modern');
      const kill = () => kubernetes.kill('jobmanager');
      // The kill ends this run or delays it. Either way the old job is untouched.
      await runCutover([...to().words, '--dry-run'], { env, faults: { fit: kill } });
      await kubernetes.runningJob(name);
      const killNext = () => until('the old job', async () => (await kubernetes.liveJobs()).length > 0).then(kill);
      const fellBack = await cutoverEnds('fell-back', to({ fails: 'k' }).words, {
        env,
        faults: { ...at(BACKWARD_STEPS, kill), 'roll-back': killNext },
      });
      await kubernetes.runningJob(name);
      const moved = await cutoverEnds('moved', to().words, { env, faults: at(FORWARD_STEPS.slice(1), kill) });
      await finish(tallyAfter(fellBack, moved));
    });

    test('a job on Flink 1.20 falls back from 1.18, moves to it, and goes back', async () => {
      const { kubernetes } = holder;
      await kubernetes.addImage('1.20.3');
      const deployed = await deploy(kubernetes, SETUPS[release][0], 'modern', { release: '1.20.3' });
      const { to, env, name, finish } = deployed;
      async function expectRelease(version) {
        await kubernetes.runningJob(name);
        expect((await getJson(`${kubernetes.flinkUrl}/config`))['flink-version']).toBe(version);
      }
      const { words } = to({ fails: 'poison', config: { 'restart-strategy.type': 'none' } });
      await failAfterCheckpoint(kubernetes, deployed, words);
      const { steps } = await cutoverEnds('fell-back', words, { env });
      expect(steps.find((step) => step.name === 'roll-back').message).toMatch(/last checkpoint/);
      await expectRelease('1.20.3');
      const moved = await cutoverEnds('moved', to().words, { env });
      await expectRelease('1.18.1');
      await cutoverEnds('moved', wordsBack(moved), { env });
      await expectRelease('1.20.3');
      await finish();
    });
  });
