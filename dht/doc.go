// Package dht is the Chord ring: identifiers, routing and placement, and the
// hosts that keep records where they belong.
//
// [Space] and [Ring] are the geometry, and stand alone. A [Host] is one
// daemon's part of a running ring. It reads and writes records on whichever
// machines should hold them, through one interface whether they are in this
// process or not, and moves and repairs copies as machines come and go. What
// the records mean is not its business.
//
// A Host is made from the daemon's internal types, and is of no use to other programs.
package dht
