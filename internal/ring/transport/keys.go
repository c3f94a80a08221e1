package transport

import (
	"cmp"
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/hex"
	"errors"
	"math/big"
	"slices"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/lists"
)

// certificateName tells a host with another secret from another program.
const certificateName = "ipfsring"

var (
	errOtherSecret  = errors.New("it has a different secret")
	errOtherProgram = errors.New("what listens there is not ipfsring")
)

// keys are what is derived from one secret.
type keys struct {
	gossip, proof []byte
	fingerprint   string
	public        ed25519.PublicKey
	certificate   tls.Certificate
}

// A keyring has the keys of a host's secrets, in their order. It is never changed.
type keyring struct{ keys []keys }

func (s Secrets) keyring() (*keyring, error) {
	if s.list == nil {
		return nil, fault.Invalid.Errorf("--listen needs --secret-file; make one with `ipfsring secret`")
	}
	ring := new(keyring)
	for _, one := range *s.list {
		k, err := one.keys()
		if err != nil {
			return nil, err
		}
		ring.keys = append(ring.keys, k)
	}
	return ring, nil
}

func (r *keyring) fingerprints() []string {
	return lists.Map(r.keys, func(k keys) string { return k.fingerprint })
}

func (s secret) keys() (keys, error) {
	// The labels hold no protocol version, so that hosts of different versions
	// get far enough to say so.
	gossip, errGossip := hkdf.Key(sha256.New, s[:], nil, "ipfsring gossip key", 32)
	proof, errProof := hkdf.Key(sha256.New, s[:], nil, "ipfsring proof key", 32)
	fingerprint, errFingerprint := hkdf.Key(sha256.New, s[:], nil, "ipfsring fingerprint", 4)
	seed, errSeed := hkdf.Key(sha256.New, s[:], nil, "ipfsring tls key", ed25519.SeedSize)
	if err := cmp.Or(errGossip, errProof, errFingerprint, errSeed); err != nil {
		return keys{}, err
	}
	private := ed25519.NewKeyFromSeed(seed)
	public := ed25519.PublicKey(private[ed25519.SeedSize:])
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1),
		Subject:      pkix.Name{CommonName: certificateName},
		NotBefore:    time.Unix(0, 0),
		NotAfter:     time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC),
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	return keys{gossip, proof, hex.EncodeToString(fingerprint), public, tls.Certificate{Certificate: [][]byte{der}, PrivateKey: private}}, err
}

// tlsConfig serves both ends. The handshake proves that the other end holds
// the private key of its certificate, so comparing public keys is the whole
// check, and no clock takes part in it.
// Each handshake uses the keyring of its moment.
func tlsConfig(current func() *keyring, rejected func(error)) *tls.Config {
	return &tls.Config{
		MinVersion:     tls.VersionTLS13,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return &current().keys[0].certificate, nil },
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			return &current().keys[0].certificate, nil
		},
		ClientAuth:                  tls.RequireAnyClientCert,
		InsecureSkipVerify:          true, //nolint:gosec // VerifyConnection pins the key
		SessionTicketsDisabled:      true,
		DynamicRecordSizingDisabled: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			err := current().verify(state.PeerCertificates)
			if err != nil {
				rejected(err)
			}
			return err
		},
	}
}

func (r *keyring) verify(chain []*x509.Certificate) error {
	switch {
	case len(chain) == 0 || chain[0].Subject.CommonName != certificateName:
		return errOtherProgram
	case !slices.ContainsFunc(r.keys, func(k keys) bool { return k.public.Equal(chain[0].PublicKey) }):
		return errOtherSecret
	}
	return nil
}
