// The README's deploy steps, and what the broker then does by itself.
import assert from 'node:assert/strict';
import { readLog } from './aws';
import { describeStack } from './deployment';
import { hurrySchedule, subscribe } from './events';
import { assertHealthy, assertRotates, assertVends, ID, setUp } from './grant';
import {
  assertCallerPolicies,
  assertConditionsApply,
  assertDoctorSeesUnwritableBucket,
  assertTlsOnly,
} from './permissions';

export function firstDeploy(stack) {
  let nextEvent;
  return {
    async 'cdk deploy creates the stack'() {
      await stack.deploy('CREATE_COMPLETE');
      stack.bluebeam.register(stack.outputs.CallbackUrl);
      nextEvent = await subscribe(stack.outputs.EventBusName, 'connection.authorized');
    },

    async 'doctor fails while the secret is empty'() {
      const { status, problems } = await stack.doctor();
      assert.deepEqual(
        problems.map(({ check }) => check),
        ['secret filled'],
        JSON.stringify(problems),
      );
      assert.equal(status, 1);
    },

    'setup stores the credentials, waits for a consent and calls Bluebeam': () => setUp(stack),

    async 'setup finds nothing left to do'() {
      assert.equal(JSON.parse(await stack.cli(['setup', '--id', ID, '--json'])).works, true);
    },

    'token prints a token that Bluebeam accepts': () => assertVends(stack),
    'doctor finds no problem': () => assertHealthy(stack),
    'doctor fails while the bucket cannot be written': () => assertDoctorSeesUnwritableBucket(stack),

    async 'the consent is announced on the event bus'() {
      assert.equal((await nextEvent()).connection_id, ID);
    },

    'the schedule rotates a due connection through the queue': () => assertRotates(stack, hurrySchedule),
    'the vend policy only vends, and the manage policy only manages': () => assertCallerPolicies(stack),
    "a function's policy limits it to its own items and encryption context": () => assertConditionsApply(stack),
    'the bucket refuses plain HTTP': () => assertTlsOnly(stack),

    async 'the log names who vended, and holds no token, code or secret'() {
      const log = await readLog(stack.outputs.LogGroupName);
      assert.ok(
        /"caller":"[^"]+:user\/.*"action":"vend"/.test(log),
        "The log lacks the audit line of the IAM user's vend.",
      );
      assert.ok(!stack.bluebeam.hasSecret(log), 'The log holds a secret.');
    },
  };
}

export async function bootstrap(stack) {
  await stack.cdk(['bootstrap']);
  assert.equal((await describeStack('CDKToolkit')).StackStatus, 'CREATE_COMPLETE');
}
