// The SNS topic for the alarms, and the permissions that CloudWatch needs to publish to it.
import { Annotations, Aspects, Stack } from 'aws-cdk-lib';
import { PolicyDocument, PolicyStatement, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import { CfnTopicInlinePolicy, CfnTopicPolicy, Topic, type ITopic } from 'aws-cdk-lib/aws-sns';
import { EmailSubscription } from 'aws-cdk-lib/aws-sns-subscriptions';
import type { Construct, IConstruct } from 'constructs';
import type { Settings } from '../shared/settings/settings';

const CLOUDWATCH = 'cloudwatch.amazonaws.com';

/** `given` is the user's own topic, if it was passed as a construct. */
export function alarmTopic(scope: Construct, { alarmTopicArn, alarmEmail }: Settings, given?: ITopic): ITopic {
  const topic =
    given ??
    (alarmTopicArn
      ? Topic.fromTopicArn(scope, 'Topic', alarmTopicArn)
      : new Topic(scope, 'Topic', { enforceSSL: true }));
  // An aspect runs at synth, so it also sees a policy that the app adds after the broker was constructed.
  Aspects.of(scope).add({ visit: (node) => node === scope && letAlarmsPublish(scope, topic) });
  if (topic.masterKey) letAlarmsEncrypt(scope, topic.masterKey);
  if (alarmEmail) topic.addSubscription(new EmailSubscription(alarmEmail));
  return topic;
}

/**
 * Any policy on a topic replaces the default one, which allowed CloudWatch to publish. CDK adds such a policy to
 * enforce TLS, and when a rule targets the topic. This restores the permission in each policy that the app defines.
 */
function letAlarmsPublish(scope: Construct, { topicArn }: ITopic): void {
  for (const policy of scope.node.root.node.findAll().filter((node) => isPolicyOf(node, topicArn))) {
    const document: unknown = policy.policyDocument;
    if (document instanceof PolicyDocument) {
      document.addStatements(allowCloudWatch(scope, ['sns:Publish'], topicArn));
    } else if (!JSON.stringify(Stack.of(policy).resolve(document)).includes(CLOUDWATCH)) {
      Annotations.of(scope).addWarningV2(
        'bluebeam-token-broker:alarmTopicPolicy',
        `${policy.node.path} replaces the alarm topic's policy, and does not name ${CLOUDWATCH}. No alarm will be delivered unless it allows that service sns:Publish.`,
      );
    }
  }
}

function isPolicyOf(node: IConstruct, topicArn: string): node is CfnTopicPolicy | CfnTopicInlinePolicy {
  if (node instanceof CfnTopicPolicy) return node.topics.includes(topicArn);
  return node instanceof CfnTopicInlinePolicy && node.topicArn === topicArn;
}

/** CloudWatch publishes as itself, so only the key's own policy can let it encrypt a message. */
function letAlarmsEncrypt(scope: Construct, key: IKey): void {
  if (key.addToResourcePolicy(allowCloudWatch(scope, ['kms:Decrypt', 'kms:GenerateDataKey*'], '*')).statementAdded) {
    return;
  }
  Annotations.of(scope).addWarningV2(
    'bluebeam-token-broker:alarmTopicKey',
    `The alarm topic is encrypted under a key that this app does not define. No alarm will be delivered unless that key's policy allows ${CLOUDWATCH} kms:Decrypt and kms:GenerateDataKey*.`,
  );
}

function allowCloudWatch(scope: Construct, actions: string[], resource: string): PolicyStatement {
  return new PolicyStatement({
    principals: [new ServicePrincipal(CLOUDWATCH)],
    actions,
    resources: [resource],
    conditions: { StringEquals: { 'aws:SourceAccount': Stack.of(scope).account } },
  });
}
