// Holds the floors of shared/, which docs/design.md draws. Imports of types count like any other.

/** From the ground up. A room uses only the floors below its own, and so none of its neighbours. */
const FLOORS = [
  ['(?!ports|services)[^/]+$'],
  ['model/'],
  ['ports.ts'],
  ['api/', 'bluebeam/', 'storage/'],
  ['services.ts'],
  ['refreshing/'],
  ['connecting/', 'vending/', 'managing/', 'rotating/'],
  ['worker/'],
  ['aws/'],
  ['http/'],
].map((rooms) => rooms.map((room) => `^shared/${room}`));

const forbid = (name, from, to) => ({ name, severity: 'error', from, to });

export default {
  forbidden: [
    forbid('no-circle-of-files', {}, { circular: true }),
    ...FLOORS.flatMap((rooms, floor) =>
      rooms.map((room) =>
        forbid(
          'only-lower-floors',
          { path: room },
          { path: '^shared/', pathNot: [room, ...FLOORS.slice(0, floor).flat()] },
        ),
      ),
    ),
    forbid('every-room-has-a-floor', { path: '^shared/', pathNot: FLOORS.flat() }, {}),
  ],
  options: {
    tsPreCompilationDeps: true,
    exclude: ['node_modules', '^dist/'],
  },
};
