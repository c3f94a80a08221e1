// Package dht is the Chord ring: identifiers, the ring of machines, their
// routing tables, the routes of requests, and where copies are placed.
//
// A [Ring] is a snapshot, and holds no data. The daemon and the simulator both
// route and place by it.
package dht
