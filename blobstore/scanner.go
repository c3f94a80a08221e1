package blobstore

import (
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/ipfsring/ipfsring/internal/base/fault"
)

// A scanner reads the heads of one pack's records, in order.
type scanner struct {
	store *Store
	at    position
	// limit is where the pack ends. It is no more than the file's size.
	limit int64
	// window holds the pack's bytes from windowAt. Records point into it, so
	// it is replaced, never overwritten.
	window   []byte
	windowAt int64
}

func (s *Store) newScanner(from position, limit int64) *scanner {
	from.offset = max(from.offset, int64(len(packMagic)))
	return &scanner{store: s, at: from, limit: limit}
}

func (sc *scanner) done() bool { return sc.at.offset >= sc.limit }

// peek returns n bytes at the scanner's position, or nil if the pack ends first.
func (sc *scanner) peek(n int64) ([]byte, error) {
	const readAhead = 4 << 10
	from := sc.at.offset
	if from+n > sc.limit {
		return nil, nil
	}
	if from < sc.windowAt || from+n > sc.windowAt+int64(len(sc.window)) {
		window := make([]byte, min(max(n, readAhead), sc.limit-from))
		if err := sc.store.readPack(sc.at.pack, window, from); err != nil {
			return nil, err
		}
		sc.window = window
		sc.windowAt = from
	}
	return sc.window[from-sc.windowAt:][:n], nil
}

// next returns the record at the scanner's position and moves past it. If there
// is no sound head there, it stays. The record's bodies may be cut off.
func (sc *scanner) next() (rec record, ok bool, err error) {
	frame, err := sc.peek(frameSize)
	decode := decodeHead
	if bytes.HasPrefix(frame, []byte(packedMagic)) {
		decode = decodePackedHead
	} else if !bytes.HasPrefix(frame, []byte(recordMagic)) {
		return rec, false, err
	}
	size := int64(binary.LittleEndian.Uint32(frame[2:]))
	if size > maxHead {
		return rec, false, nil
	}
	framed, err := sc.peek(frameSize + size)
	if framed == nil || headSum(sc.store.spec.ID, sc.at, framed[frameSize:]) != binary.LittleEndian.Uint32(frame[6:]) {
		return rec, false, err
	}
	rec, ok = decode(framed[frameSize:], sc.at)
	if ok {
		sc.at = rec.end
	}
	return rec, ok, nil
}

// salvagePack visits every record with a sound head from `from` to end, which the file
// should reach but may not. It steps over damage, so that one bad record does not take
// the rest, and reports whether there was none.
func (s *Store) salvagePack(from position, end int64, visit func(record) error) (intact bool, err error) {
	size, err := s.packSize(from.pack)
	if errors.Is(err, fault.Damaged) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	intact = size >= end
	sc := s.newScanner(from, min(size, end))
	for !sc.done() {
		rec, ok, err := sc.next()
		if ok {
			err = visit(rec)
		} else {
			intact = false
			sc.at.offset++
		}
		if err != nil {
			return false, err
		}
	}
	return intact && sc.at.offset == sc.limit, nil
}
