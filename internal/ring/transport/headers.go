package transport

import (
	"cmp"
	"strconv"

	"google.golang.org/grpc/metadata"

	"github.com/ipfsring/ipfsring/internal/ring/transport/rpc"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

// The metadata of a call. Numbers are hexadecimal.
const (
	protocolHeader = "ipfsring-protocol"
	ringHeader     = "ipfsring-ring"
	fromHeader     = "ipfsring-from"
	// toHeader is 0 in a call to whoever has the address.
	toHeader = "ipfsring-to"
	// helloHeader, on a Ping and in its trailer, is the sender's identity.
	helloHeader = "ipfsring-hello"
	// proofHeader, on a Ping and in its trailer, has a proof of each of the sender's secrets.
	proofHeader = "ipfsring-proof-bin"

	kindTrailer = "ipfsring-kind"
	// The suffix makes gRPC carry any bytes.
	textTrailer = "ipfsring-error-bin"
)

func (c caller) headers(to wire.HostID) metadata.MD {
	return metadata.MD{
		protocolHeader: {strconv.FormatUint(wire.Protocol, 16)},
		ringHeader:     {strconv.FormatUint(c.ring, 16)},
		fromHeader:     {strconv.FormatUint(uint64(c.host), 16)},
		toHeader:       {strconv.FormatUint(uint64(to), 16)},
	}
}

// envelope is what a stream says once in place of headers.
func (c caller) envelope(to wire.HostID) *wire.Envelope {
	return &wire.Envelope{Protocol: wire.Protocol, Ring: c.ring, From: uint64(c.host), To: uint64(to)}
}

func envelopeIn(md metadata.MD) *wire.Envelope {
	return &wire.Envelope{
		Protocol: numberHeader(md, protocolHeader), Ring: numberHeader(md, ringHeader),
		From: numberHeader(md, fromHeader), To: numberHeader(md, toHeader),
	}
}

func header(md metadata.MD, key string) string { return cmp.Or(md[key]...) }

// numberHeader gives 0 for a header that is absent or malformed.
func numberHeader(md metadata.MD, key string) uint64 {
	number, err := strconv.ParseUint(header(md, key), 16, 64)
	if err != nil {
		return 0
	}
	return number
}

func failureTrailer(f *wire.Failure) metadata.MD {
	return metadata.MD{kindTrailer: {f.GetKind()}, textTrailer: {string(f.GetText())}}
}

// failureIn returns the error that the other host sent, or nil.
func failureIn(trailer metadata.MD) error {
	kind := header(trailer, kindTrailer)
	if kind == "" {
		return nil
	}
	return rpc.ErrorOf(&wire.Failure{Kind: kind, Text: []byte(header(trailer, textTrailer))})
}
