//go:build soak

package blobstore_test

import "testing"

func TestSoakStoreEqualsMaps(t *testing.T) { runModel(t, 50, 1000) }
