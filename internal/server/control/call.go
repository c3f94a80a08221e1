package control

import (
	"context"
	"reflect"

	"github.com/ipfsring/ipfsring/internal/api"
)

// A listener takes the frames that come before the end of a reply. A frame
// that it has no func for breaks the protocol, except for progress.
type listener[Row any] struct {
	row      func(Row) error
	progress api.OnProgress
	// data must read exactly size bytes from the wire.
	data func(size int64) error
}

// call makes a request that has only a result.
func call[Result any](ctx context.Context, c *Client, req request) (Result, error) {
	return callStream[Result](ctx, c, req, listener[nothing]{})
}

// callRows makes a request that has only rows.
func callRows[Row any](ctx context.Context, c *Client, req request, row func(Row) error) error {
	_, err := callStream[nothing](ctx, c, req, listener[Row]{row: row})
	return err
}

func callStream[Result, Row any](ctx context.Context, c *Client, req request, on listener[Row]) (result Result, err error) {
	w, err := c.acquire(ctx)
	if err != nil {
		return result, err
	}
	result, err = roundTrip[Result](ctx, w, req, on)
	c.release(w, err)
	return result, err
}

// roundTrip sends a request and reads its reply, hanging up if ctx ends first.
func roundTrip[Result, Row any](ctx context.Context, w *wire, req request, on listener[Row]) (result Result, err error) {
	err = w.during(ctx, func() (err error) {
		// If writing fails, the reply says why or the reading fails too.
		if send(w, frameRequest, req) == nil {
			_ = w.out.Flush()
		}
		result, err = readReply[Result](w, on)
		return err
	})
	return result, err
}

func readReply[Result, Row any](w *wire, on listener[Row]) (none Result, err error) {
	for err == nil {
		kind, size, headerErr := w.readHeader()
		switch {
		case headerErr != nil:
			err = lost(headerErr)
		case kind == frameResult:
			var result Result
			err = deliver(w, size, func(got Result) error { result = got; return nil })
			return result, err
		case kind == frameFailure:
			err = deliver(w, size, failure.err)
		case kind == frameProgress:
			err = deliver(w, size, on.hear)
		case kind == frameRow && on.row != nil:
			err = deliver(w, size, on.row)
		case kind == frameData && on.data != nil:
			err = on.data(size)
		default:
			err = lost(errProtocol)
		}
	}
	return none, err
}

func (on listener[Row]) hear(step api.Progress) error {
	if on.progress != nil {
		on.progress(step)
	}
	return nil
}

// deliver hands a frame's payload to take.
func deliver[T any](w *wire, size int64, take func(T) error) error {
	value, err := receive[T](w, size, maxReply)
	if err != nil {
		return lost(err)
	}
	fillLists(reflect.ValueOf(&value).Elem())
	return take(value)
}

// fillLists undoes gob's turning of an empty slice into nil, which JSON would print as null.
func fillLists(v reflect.Value) {
	switch {
	case v.Kind() == reflect.Struct:
		for i := range v.NumField() {
			fillLists(v.Field(i))
		}
	case v.Kind() != reflect.Slice || !v.CanSet():
	case v.IsNil():
		v.Set(reflect.MakeSlice(v.Type(), 0, 0))
	case v.Type().Elem().Kind() == reflect.Struct:
		for i := range v.Len() {
			fillLists(v.Index(i))
		}
	}
}
