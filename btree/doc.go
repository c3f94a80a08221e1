// Package btree keeps sorted maps of byte strings in a file, as classic
// B-trees: each key is stored once, with its value, in a leaf or an inner node.
//
// A [File] holds up to 256 trees. It never overwrites what its last checkpoint
// needs, so after a crash it opens as one [File.Checkpoint] left it, all trees
// together. Changes since then are lost; logging them is the caller's job.
// Every pointer carries the checksum of what it points at, so a damaged, stale
// or misplaced page gives [ErrCorrupt] and never a wrong answer.
//
// Memory is bounded by a [Cache], which many files can share.
//
// A File is used like a map. Get, Scan, Len, Outline, Check and State may run
// alongside one another; Put, Delete and Close must run alone. Checkpoint and
// Shrink must too, except that they let Get, Scan, Len and Outline in while
// they wait for the device. Different files need no coordination, even if they share a Cache.
package btree
