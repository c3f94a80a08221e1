package dht

import (
	"errors"
	"testing"
)

func TestSampleMembersAreEachTheirOwnZone(t *testing.T) {
	s := spaceOf(t, 5)
	for _, perHost := range []int{0, 5, 100} {
		members, err := SampleMembers(s, "x", 32, perHost)
		if err != nil {
			t.Fatal(err)
		}
		if ring, err := NewRing(s, members); err != nil || len(ring.Holders(ID{}, 99, nil)) != 32 {
			t.Errorf("%d to a host: want 32 zones, got %v, %v", perHost, members, err)
		}
		if _, err := SampleMembers(s, "x", 33, perHost); !errors.Is(err, errRingFull) {
			t.Errorf("%d to a host: got %v, want a full ring", perHost, err)
		}
	}
}
