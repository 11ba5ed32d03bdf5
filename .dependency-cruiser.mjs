// Enforces the layers of shared/, which CONTRIBUTING.md lists. Imports of types count like any other.

/** From the bottom up. A folder may import only from lower layers, and not from other folders in its own. */
const LAYERS = [
  ['(?!ports|services)[^/]+$'],
  ['model/', 'settings/'],
  ['protocol/', 'ports.ts'],
  ['api/', 'bluebeam/'],
  ['storage/', 'health/'],
  ['services.ts'],
  ['refreshing/'],
  ['connecting/', 'vending/', 'managing/', 'rotating/'],
  ['worker/'],
  ['aws/'],
  ['http/'],
].map((folders) => folders.map((folder) => `^shared/${folder}`));

const forbid = (name, from, to) => ({ name, severity: 'error', from, to });

export default {
  forbidden: [
    forbid('no-circle-of-files', {}, { circular: true }),
    ...LAYERS.flatMap((folders, layer) =>
      folders.map((folder) =>
        forbid(
          'only-lower-layers',
          { path: folder },
          { path: '^shared/', pathNot: [folder, ...LAYERS.slice(0, layer).flat()] },
        ),
      ),
    ),
    forbid('every-folder-has-a-layer', { path: '^shared/', pathNot: LAYERS.flat() }, {}),
  ],
  options: {
    tsPreCompilationDeps: true,
    exclude: ['node_modules', '^dist/'],
  },
};
