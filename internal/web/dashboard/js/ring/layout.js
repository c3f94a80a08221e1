// Sizes the picture in screen pixels, so that text is as legible on a phone as on a wall.

/** The measures of a picture of this ring in the given width. */
export function layoutOf(ring, available) {
  const width = Math.max(available, 260);
  const narrow = width < 560;
  const height = narrow ? width + 10 : Math.min(width - 130, Math.max(480, innerHeight - 300), 760);
  const bars = narrow ? 20 : 46;
  const radius = height / 2 - bars - (narrow ? 32 : 42);
  const around = 2 * Math.PI * radius;
  const closest = Math.min(...ring.machines.map(machine => machine.span)) * around;
  // A machine carries its ID if the digits fit and no two circles would touch.
  const large = ring.bits > 6 ? 15 : narrow ? 10.5 : 14;
  const numbered = ring.bits <= 9 && closest >= 2 * large;
  const dot = numbered ? large : Math.min(7, around / ring.machines.length / 3);
  return { width, height, narrow, radius, around, bars, numbered, dot, crowded: !numbered && (closest < 8 || ring.machines.length > 32) };
}

/** The machine that a close-up is about, and its neighbours, from one before the first that it shows. */
export function neighbourhood({ ring, route, chosen }, width) {
  const centre = route ? ring.owner(route.id) : ring.byID.get(chosen);
  if (!centre || ring.machines.length < 4) return null;
  const size = Math.min(width < 560 ? 5 : 10, ring.machines.length - 1);
  // A route arrives from behind; a routing table points ahead.
  const behind = route ? size - 2 : 1;
  const machines = Array.from({ length: size }, (_, i) => ring.step(centre, i - behind));
  return { centre, machines, start: ring.step(machines[0], -1), span: machines.reduce((sum, machine) => sum + machine.span, 0) };
}
