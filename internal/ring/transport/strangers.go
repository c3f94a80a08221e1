package transport

import (
	"fmt"
	"net/netip"
	"time"
)

// strangerMemory spans several of the attempts that hosts make to reach a member that is down.
const strangerMemory = 30 * time.Second

// A stranger is a host of another ring that greeted this one. Such a host has
// our secret and takes this address for one of its members. That happens when
// this host's disk did not come up, and it started on an empty directory.
type stranger struct {
	address netip.AddrPort
	at      time.Time
}

func (s *stranger) isRecent() bool { return s != nil && time.Since(s.at) < strangerMemory }

func (s *stranger) warning() string {
	return fmt.Sprintf("the host at %s belongs to another ring, and keeps calling this address as one of its members; "+
		"if this host's disk did not come up, stop the daemon, mount the disk and start it again; otherwise run `ipfsring ctl host remove --force` there", s.address)
}

func (n *Node) noteStranger(hello string) {
	who, err := parseIdentity(hello)
	if err != nil {
		return
	}
	s := &stranger{who.address, time.Now()}
	previous := n.lastStranger.Swap(s)
	if !previous.isRecent() {
		n.log.Warn(s.warning())
	}
}

// Warnings implements wire.Network.
func (n *Node) Warnings() (warnings []string) {
	if trouble := n.secretTrouble.Load(); trouble != nil {
		warnings = append(warnings, *trouble)
	}
	if s := n.lastStranger.Load(); s.isRecent() {
		warnings = append(warnings, s.warning())
	}
	return warnings
}
