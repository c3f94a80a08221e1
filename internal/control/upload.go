package control

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/sys/unix"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/fault"
)

// spliceSize is the size of the frames that go straight from a file to the socket.
const spliceSize = 8 << 20

var (
	errShrank = errors.New("the file shrank while it was read; store it again once it is at rest")
	// errRefused means that the daemon takes no more of a body; its reply says why.
	errRefused = errors.New("the daemon stopped reading")
)

// Put implements api.Files. A large regular *os.File is stored as long as it
// was when Put began, and is not copied through this process.
func (c *Client) Put(ctx context.Context, req api.PutRequest, body io.Reader) (api.Stored, error) {
	return c.PutWithProgress(ctx, req, body, func(int64) {})
}

// PutWithProgress is Put, and tells sent how many more bytes have gone.
func (c *Client) PutWithProgress(ctx context.Context, req api.PutRequest, body io.Reader, sent func(n int64)) (stored api.Stored, err error) {
	file, size := regularFile(body)
	if size > api.MaxFileSize {
		return stored, fault.TooLarge.Errorf("the file passes the limit of 1 TiB; split it")
	}
	err = c.use(ctx, func(w *wire) (err error) {
		switch {
		case send(w, frameRequest, request{Op: opPut, Name: req.Name, Machine: req.From}) != nil:
		case size > chunkSize:
			err = w.sendFile(file, size, sent)
		case file == nil && w.out.Flush() != nil: // a pipe may be slow to give its first byte
		default:
			err = w.sendReader(body, sent)
		}
		if err != nil && !errors.Is(err, errRefused) {
			return err
		}
		if err == nil && w.writeHeader(frameEnd, 0) == nil {
			_ = w.out.Flush()
		}
		stored, err = readReply[api.Stored](w, listener[nothing]{})
		return err
	})
	return stored, err
}

// regularFile returns body and the bytes left in it, if it is a regular file.
func regularFile(body io.Reader) (*os.File, int64) {
	file, ok := body.(*os.File)
	if !ok {
		return nil, 0
	}
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return nil, 0
	}
	if info.Size() <= chunkSize {
		return file, info.Size()
	}
	at, err := file.Seek(0, io.SeekCurrent)
	if err != nil {
		return nil, 0
	}
	return file, info.Size() - at
}

// sendReader sends body up to its end.
func (w *wire) sendReader(body io.Reader, sent func(int64)) error {
	chunk := chunks.Get().(*[chunkSize]byte)
	defer chunks.Put(chunk)
	for {
		n, err := body.Read(chunk[:])
		if n > 0 && w.writeFrame(frameData, chunk[:n]) != nil {
			return errRefused
		}
		sent(int64(n))
		if err == io.EOF { // a wrapped EOF is a failure, not the end
			return nil
		} else if err != nil {
			return err
		}
	}
}

// sendFile sends the next size bytes of file.
func (w *wire) sendFile(file *os.File, size int64, sent func(int64)) error {
	for size > 0 {
		frame := int(min(size, spliceSize))
		if w.writeHeader(frameData, frame) != nil || w.out.Flush() != nil {
			return errRefused
		}
		// Copy what the kernel would not send; that also finds out why.
		if rest := frame - w.splice(file, frame); rest > 0 {
			if err := w.copyFrom(file, rest); err != nil {
				return err
			}
		}
		size -= int64(frame)
		sent(int64(frame))
	}
	return nil
}

// splice has the kernel send up to size bytes of file, and returns how many went.
func (w *wire) splice(file *os.File, size int) (done int) {
	source, sourceErr := file.SyscallConn()
	socket, socketErr := w.conn.SyscallConn()
	if sourceErr != nil || socketErr != nil {
		return 0
	}
	_ = source.Control(func(from uintptr) {
		_ = socket.Write(func(to uintptr) (finished bool) {
			for done < size {
				n, err := unix.Sendfile(int(to), int(from), nil, size-done)
				if n <= 0 {
					return !errors.Is(err, unix.EAGAIN)
				}
				done += n
			}
			return true
		})
	})
	return done
}

func (w *wire) copyFrom(file *os.File, size int) error {
	chunk := chunks.Get().(*[chunkSize]byte)
	defer chunks.Put(chunk)
	for ; size > 0; size -= chunkSize {
		data := chunk[:min(size, chunkSize)]
		if _, err := io.ReadFull(file, data); errors.Is(unexpected(err), io.ErrUnexpectedEOF) {
			return errShrank
		} else if err != nil {
			return fmt.Errorf("cannot read the file: %w", errnoOf(err))
		}
		if _, err := w.out.Write(data); err != nil {
			return errRefused
		}
	}
	return nil
}
