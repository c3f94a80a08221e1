// Package test tries the real binary on real mounts, as its users would.
//
// The tests need FUSE and the programs that they drive. Where something is
// missing they fail; they never skip.
package test
