package btree

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
)

const (
	// pageSize is small so that a half-full node takes half the disk.
	pageSize = 256
	// maxExtent keeps every length within a 32-bit int.
	maxExtent = 1 << 30
	// maxPage keeps every offset within an int64.
	maxPage = 1 << 48
	refSize = 16
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(b []byte) uint32 { return crc32.Checksum(b, castagnoli) }

// A ref points at an extent: bytes stored in a run of pages just long enough
// for them. The zero ref points at no bytes.
type ref struct {
	page   int64
	length uint32
	sum    uint32
}

func pageOffset(page int64) int64 { return headerCopies*sectorSize + page*pageSize }

func (r ref) offset() int64 { return pageOffset(r.page) }
func (r ref) pages() int64  { return (int64(r.length) + pageSize - 1) / pageSize }
func (r ref) end() int64    { return r.page + r.pages() }

// plausible reports whether r is safe to calculate with.
func (r ref) plausible() bool {
	if r.length == 0 {
		return r == ref{}
	}
	return r.page >= 0 && r.page < maxPage && r.length <= maxExtent
}

func appendRef(b []byte, r ref) []byte {
	b = binary.LittleEndian.AppendUint64(b, uint64(r.page))
	b = binary.LittleEndian.AppendUint32(b, r.length)
	return binary.LittleEndian.AppendUint32(b, r.sum)
}

func decodeRef(b []byte) ref {
	return ref{
		page:   int64(binary.LittleEndian.Uint64(b)),
		length: binary.LittleEndian.Uint32(b[8:]),
		sum:    binary.LittleEndian.Uint32(b[12:]),
	}
}

// readExtent returns the verified bytes that r points at.
func (f *File) readExtent(r ref) ([]byte, error) {
	if r.length == 0 {
		return nil, nil
	}
	buf := makeBuffer(int(r.length))
	if err := readFull(f.dev, buf, r.offset()); err != nil {
		return nil, err
	}
	if checksum(buf) != r.sum {
		return nil, corruptAt(r, "bad checksum")
	}
	return buf, nil
}

// writeExtent stores b in free pages, which stay live until they are released.
// It may overwrite b's spare capacity.
func (f *File) writeExtent(b []byte) (ref, error) {
	if len(b) == 0 {
		return ref{}, nil
	}
	if len(b) > maxExtent {
		return ref{}, fmt.Errorf("%d bytes in one piece are %w", len(b), errTooLarge)
	}
	r := ref{length: uint32(len(b)), sum: checksum(b)}
	r.page = f.space.allocate(r.pages())
	padded := append(b, make([]byte, int(r.pages())*pageSize-len(b))...)
	if err := writeFull(f.dev, padded, r.offset()); err != nil {
		f.space.release(r)
		return ref{}, err
	}
	return r, nil
}
