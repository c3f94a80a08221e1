// Package hosting runs one daemon's part of a ring.
//
// A [Host] reads and writes records on whichever machines should hold them,
// through one interface whether they are in this process or not, and moves and
// repairs copies as machines come and go. Where they should be is package
// dht's business, and what they mean is package files'.
package hosting
