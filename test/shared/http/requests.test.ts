import { listRoute } from '../../../shared/api/connections';
import { statusRoute } from '../../../shared/api/status';
import { vendRoute } from '../../../shared/api/tokens';
import { readParameter } from '../../../shared/http/input';

test("an id is refused if the gateway resolved the path that IAM authorized to another tenant's id", () => {
  const event = (rawPath) => ({ rawPath, pathParameters: { id: 'other.1' } });
  expect(readParameter(vendRoute, event('/v1/tokens/other.1'))).toBe('other.1');
  expect(() => readParameter(vendRoute, event('/v1/tokens/acme./../other.1'))).toThrow(/^id must/);
});

test('a + survives a gateway that decodes it as a space, and a real space is refused', () => {
  const event = (rawPath) => ({ rawPath, pathParameters: { id: 'a b@c' } });
  expect(readParameter(vendRoute, event('/v1/tokens/a+b@c'))).toBe('a+b@c');
  expect(() => readParameter(vendRoute, event('/v1/tokens/a b@c'))).toThrow(/^id must/);
});

test.each([listRoute, statusRoute])(
  '$path is refused if IAM authorized a path under a prefix that leads to it',
  (route) => {
    expect(readParameter(route, { rawPath: route.path })).toBe('');
    expect(() => readParameter(route, { rawPath: `/v1/connections/acme./../../..${route.path}` })).toThrow(
      'The path must be',
    );
  },
);
