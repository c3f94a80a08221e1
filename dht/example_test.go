package dht_test

import (
	"fmt"
	"log"
	"strings"

	"github.com/ipfsring/ipfsring/dht"
)

// textbookRing is the 5-bit ring that textbooks use to explain Chord.
func textbookRing() *dht.Ring {
	space, err := dht.NewSpace(5)
	if err != nil {
		log.Fatal(err)
	}
	var members []dht.Member
	for _, id := range []byte{1, 4, 9, 11, 14, 18, 20, 21, 28} {
		members = append(members, dht.Member{ID: dht.ID{19: id}, Name: fmt.Sprint(id)})
	}
	ring, err := dht.NewRing(space, members)
	if err != nil {
		log.Fatal(err)
	}
	return ring
}

func ExampleRing_Route() {
	ring := textbookRing()
	path, err := ring.Route(ring.Owner(dht.ID{19: 28}), dht.ID{19: 12}, dht.Finger, nil)
	if err != nil {
		log.Fatal(err)
	}
	var hops []string
	for _, n := range path {
		hops = append(hops, ring.Space().Format(n.ID))
	}
	fmt.Println(strings.Join(hops, " → "))
	// Output: 28 → 4 → 9 → 11 → 14
}

func ExampleRing_Table() {
	ring := textbookRing()
	for e := ring.Table(ring.Owner(dht.ID{19: 28})).First(); e != nil; e = e.Next() {
		fmt.Println(e.I, ring.Space().Format(e.Start), e.Machine.Name)
	}
	// Output:
	// 1 29 1
	// 2 30 1
	// 3 0 1
	// 4 4 4
	// 5 12 14
}
