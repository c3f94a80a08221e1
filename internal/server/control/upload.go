package control

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/sys/unix"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/buffers"
	"github.com/ipfsring/ipfsring/internal/base/fault"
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
	return c.Upload(ctx, api.Upload{PutRequest: req, Body: body}, func(int64) {})
}

// Upload is Put or PutTo, and tells sent how many more bytes have gone.
func (c *Client) Upload(ctx context.Context, upload api.Upload, sent func(n int64)) (api.Stored, error) {
	stored, err := c.putAll(ctx, []api.Upload{upload}, sent)
	if err != nil {
		return api.Stored{}, err
	}
	return stored[0], nil
}

// PutAll stores a few dozen files in order, without a round trip for each. If
// one fails, it returns the results of those before it.
func (c *Client) PutAll(ctx context.Context, uploads []api.Upload) ([]api.Stored, error) {
	return c.putAll(ctx, uploads, func(int64) {})
}

func (c *Client) putAll(ctx context.Context, uploads []api.Upload, sent func(int64)) (stored []api.Stored, err error) {
	w, err := c.acquire(ctx)
	if err != nil {
		return nil, err
	}
	err = w.during(ctx, func() (failed error) {
		expected := 0
		for ; expected < len(uploads) && failed == nil; expected++ {
			failed = w.sendUpload(uploads[expected], sent)
		}
		// If writing fails, a reply says why or the reading fails too.
		_ = w.out.Flush()
		if failed != nil && !errors.Is(failed, errRefused) {
			// The daemon then gives up on this body, and sends the replies that it has held back.
			_ = w.conn.CloseWrite()
			expected--
		}
		for range expected {
			result, err := readReply[api.Stored](w, listener[nothing]{})
			if err != nil {
				return err
			}
			stored = append(stored, result)
		}
		return failed
	})
	c.release(w, err)
	return stored, err
}

func (w *wire) sendUpload(u api.Upload, sent func(int64)) (err error) {
	switch file, size := regularFile(u.Body); {
	case size > api.MaxFileSize:
		return fault.TooLarge.Errorf("the file passes the limit of 1 TiB; split it")
	case send(w, frameRequest, requestFor(u)) != nil:
		return errRefused
	case u.Body == nil:
	case size > chunkSize:
		err = w.sendFile(file, size, sent)
	case file == nil && w.out.Flush() != nil: // a pipe may be slow to give its first byte
		return errRefused
	default:
		err = w.sendReader(u.Body, sent)
	}
	if err == nil && w.writeHeader(frameEnd, 0) != nil {
		return errRefused
	}
	return err
}

func requestFor(u api.Upload) request {
	if u.To != nil {
		return request{Op: opPutTo, To: u.To}
	}
	return request{Op: opPut, Name: u.Name, Machine: u.From}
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
	chunk := buffers.Get(chunkSize)
	defer buffers.Put(chunk)
	for {
		n, err := body.Read(chunk)
		if n > 0 && w.writeFrame(frameData, chunk[:n]) != nil {
			return errRefused
		}
		sent(int64(n))
		if err == io.EOF { // a wrapped EOF is a failure, not the end
			return nil
		}
		if err != nil {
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
	chunk := buffers.Get(chunkSize)
	defer buffers.Put(chunk)
	for ; size > 0; size -= chunkSize {
		data := chunk[:min(size, chunkSize)]
		_, err := io.ReadFull(file, data)
		if errors.Is(unexpected(err), io.ErrUnexpectedEOF) {
			return errShrank
		}
		if err != nil {
			return fmt.Errorf("cannot read the file: %w", errnoOf(err))
		}
		if _, err := w.out.Write(data); err != nil {
			return errRefused
		}
	}
	return nil
}

// PutTo implements api.Names.
func (c *Client) PutTo(ctx context.Context, req api.PutToRequest, body io.Reader) (api.Stored, error) {
	return c.Upload(ctx, api.Upload{To: &req, Body: body}, func(int64) {})
}
