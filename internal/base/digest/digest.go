// Package digest has the two names that bytes go by: a file's key and a
// fragment's hash.
package digest

import (
	"crypto/sha1"
	"encoding/hex"
	"fmt"

	"github.com/zeebo/blake3"
)

// A Key names a file by the SHA-1 of its bytes.
type Key [sha1.Size]byte

// ParseKey reads a key of 40 hex digits in either letter case.
func ParseKey(text string) (key Key, ok bool) {
	if len(text) != hex.EncodedLen(len(key)) {
		return Key{}, false
	}
	_, err := hex.Decode(key[:], []byte(text))
	return key, err == nil
}

// KeysOf returns those of raw that have the length of a key.
func KeysOf(raw [][]byte) (keys []Key) {
	for _, b := range raw {
		if len(b) == len(Key{}) {
			keys = append(keys, Key(b))
		}
	}
	return keys
}

// String returns the key as sha1sum prints it.
func (k Key) String() string { return hex.EncodeToString(k[:]) }

// MarshalText returns the key as sha1sum prints it.
func (k Key) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, k[:]), nil }

// UnmarshalText reads what ParseKey reads.
func (k *Key) UnmarshalText(text []byte) error {
	key, ok := ParseKey(string(text))
	if !ok {
		return fmt.Errorf("%q is not a key of 40 hex digits", text)
	}
	*k = key
	return nil
}

// A Hash names a fragment by the BLAKE3 of its bytes.
type Hash [32]byte

// HashOf returns the hash of data.
func HashOf(data []byte) Hash { return blake3.Sum256(data) }

// String returns the hash in lower-case hex.
func (h Hash) String() string { return hex.EncodeToString(h[:]) }
