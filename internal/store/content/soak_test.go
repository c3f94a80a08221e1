//go:build soak

package content

import "testing"

func TestSoakADraftBehavesLikeAFile(t *testing.T) { runModel(t, 300) }
