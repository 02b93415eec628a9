import { existsSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { type Browser, chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { fakeOf } from '../broker/fake-kafka.js';
import { recorded } from '../broker/jobs.js';
import { cli } from '../support/cli.js';
import { built, fresh } from '../support/jobs.js';
import { operator, producer, sample, URI } from '../support/snapshots.js';

let browser: Browser;

beforeAll(async () => {
  const candidates = process.env.PATH.split(delimiter).map((folder) => join(folder, 'chromium'));
  const executablePath = process.env.CHROMIUM ?? candidates.find(existsSync);
  if (!executablePath) throw new Error('Put chromium on the PATH, or set CHROMIUM.');
  browser = await chromium.launch({ executablePath, args: ['--disable-quic'] });
});
afterAll(() => browser?.close());

/** Set SCREENSHOTS to a folder to look at the pages. */
async function pageOf(...args) {
  const file = fresh('page.html');
  const { code } = await cli([...args, '--html', file]);
  const page = await browser.newPage({ viewport: { width: 1100, height: 700 } });
  onTestFinished(() => page.close());
  const requests = [];
  page.on('request', (request) => requests.push(request.url()));
  await page.goto(pathToFileURL(file).href);
  expect(requests).toHaveLength(1);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(1100);
  if (process.env.SCREENSHOTS)
    await page.screenshot({ path: join(process.env.SCREENSHOTS, `${args[0]}.png`), fullPage: true });
  return {
    code,
    page,
    verdict: await page.locator('body > :first-child h1').innerText(),
    titles: await page.locator('h2').allInnerTexts(),
  };
}

/** The sample's brokers, with 300 more records in one partition and 100 in another. */
async function brokers() {
  const state = recorded('kafka-legacy');
  for (const [index, more] of [
    [1, 300],
    [3, 100],
  ])
    state.endOffsets[index].offset = Number(state.endOffsets[index].offset) + more;
  const kafka = await fakeOf(state);
  return {
    kafka,
    flags: ['--bootstrap-servers', kafka.bootstrapServers, '--uid', 'source', '--uid', 'count', '--uid', 'sink'],
  };
}

test("migrate's page has the verdict, then the charts, then the diff", async () => {
  const { page, verdict, titles } = await pageOf(
    'migrate',
    sample('kafka-legacy'),
    fresh(),
    '--cluster-uri',
    URI,
    ...(await brokers()).flags,
  );
  expect(verdict).toMatch(/^Wrote and verified/);
  expect(titles).toEqual([
    'Size by operator',
    'Lag by partition',
    'Time left by transaction',
    'Changes',
    'Topic URIs',
    'Diff',
  ]);
  const lag = page.locator('section', { hasText: 'Lag by partition' });
  expect((await lag.locator('td:first-child').allInnerTexts()).slice(0, 2)).toEqual(['orders:1', 'payments:0']);
  const [first, second] = await lag
    .locator('.bar')
    .evaluateAll((bars) => bars.map((bar) => bar.getBoundingClientRect().width));
  expect(first / second).toBeCloseTo(3, 1);
  expect(await page.locator('pre .good').allInnerTexts()).toContain(`+  partition ${URI}orders:0 next 120`);
});

test("check's page is written also when the check fails", async () => {
  const { kafka, flags } = await brokers();
  Object.values(kafka.transactions)[0].state = 'CompleteAbort';
  const { code, page, verdict } = await pageOf('check', sample('kafka-legacy'), ...flags);
  expect([code, verdict, await page.locator('header').getAttribute('class')]).toEqual([
    1,
    expect.stringContaining('DATA LOSS'),
    'bad',
  ]);
  expect(await page.locator('tr.bad td:last-child').allInnerTexts()).toEqual(['aborted']);
});

test("inspect's page shows markup from a snapshot as text", async () => {
  const markup = '"></td><img src=x onerror="document.title=1"><script>document.title=1</script>&amp;';
  const { page } = await pageOf(
    'inspect',
    built([operator('sink', producer([[markup, 1, 0]]), { uid: markup })], { version: 5 }),
  );
  expect(await page.locator('img, script').count()).toBe(0);
  const labels = new Set(await page.locator('td:first-child').allInnerTexts());
  expect([...labels]).toEqual([`${markup} (Kafka producer)`, markup]);
});

test("fleet's page puts failed jobs before the others", async () => {
  const manifest = fresh('fleet.json');
  const jobs = ['kafka-legacy', 'nowhere', 'psc-modern'].map((name) => ({ name, snapshot: sample(name) }));
  writeFileSync(manifest, JSON.stringify({ defaults: { clusterUri: URI, outputFolder: 'out' }, jobs }));
  const { verdict, titles } = await pageOf('fleet', manifest);
  expect([verdict, titles]).toEqual([
    '3 jobs: 2 migrated, 1 failed.',
    ['Jobs by verdict', 'Stale and failed jobs', 'Jobs', 'Diff of kafka-legacy'],
  ]);
});
