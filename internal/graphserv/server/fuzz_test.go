package server

import (
	"bytes"
	"io"
	"net"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// scriptedConn sends a fixed text and keeps the replies.
type scriptedConn struct {
	net.Conn
	text    io.Reader
	replies bytes.Buffer
}

func (c *scriptedConn) Read(p []byte) (int, error)       { return c.text.Read(p) }
func (c *scriptedConn) Write(p []byte) (int, error)      { return c.replies.Write(p) }
func (c *scriptedConn) SetReadDeadline(time.Time) error  { return nil }
func (c *scriptedConn) SetWriteDeadline(time.Time) error { return nil }

// play serves a text without the guard against panics, and returns the replies.
func play(s *Server, serve func(*session), text string) string {
	conn := &scriptedConn{text: strings.NewReader(text)}
	serve(newSession(s, conn))
	return conn.replies.String()
}

// countCommands applies the rules of framing.
func countCommands(text string) (commands int) {
	lines, inDataSet := strings.Split(strings.ReplaceAll(text, "\r", ""), "\n"), false
	for _, line := range lines[:len(lines)-1] {
		line = strings.Trim(line, blanks)
		if !inDataSet && line != "" {
			commands++
		}
		inDataSet = line != "" && (inDataSet || strings.HasSuffix(line, ":"))
	}
	return commands
}

// FuzzSession checks that every command gets one well-formed reply,
// and that an anonymous client changes nothing.
func FuzzSession(f *testing.F) {
	for _, command := range commands {
		f.Add(command.name + " 1 2\n" + command.name + " 3:\nclear\n\n" + command.name + ":\n1,2\n\n" + command.name + " < x")
	}
	f.Add("list-roots &&\n:\nclear\n\ntraverse-neighbors 1,9 &&! list-leaves\r\nset-meta k v:,\nget-meta k")
	f.Fuzz(func(t *testing.T, text string) {
		if len(text) > MaxLine/2 || strings.Contains(strings.ReplaceAll(text, "\r", ""), "pw") {
			text = "no logins and no long lines here"
		}
		s := start(t, Options{})
		play(s, (*session).serveTCP, ownerLogin+"\ncreate-graph g\nuse-graph g\nadd-arcs:\n1,2\n2,3\n3,1\n\n")
		before := s.store.Get("g").State()
		play(s, (*session).serveHTTP, text+"\n\n")
		play(s, (*session).serveHTTP, "GET /g/"+text+" HTTP/1.0\n\n")
		for _, login := range []string{"", "authorize password ada:adapw\n"} {
			require.Same(t, before, s.store.Get("g").State())
			sent := login + "use-graph g\n" + text + "\n\n"
			replies := play(s, (*session).serveTCP, sent)
			if !strings.HasSuffix(replies, "OK. bye.\n") {
				require.Equal(t, countCommands(sent), countCommands(replies), replies)
			}
		}
	})
}

// FuzzRows compares the reader of data sets, with and without its fast path, to the plain rules.
func FuzzRows(f *testing.F) {
	f.Add("1,2\n4294967295, 123456789\r\n 7\t8 \n0000000000012,010\n12345678 1234567\n")
	f.Add("1,4294967297\n")
	f.Add("1,2,3\n1\r2;3\n,\n")
	f.Fuzz(func(t *testing.T, text string) {
		text = text[:min(len(text), MaxLine/2)] + "\n\n" + strings.Repeat(" ", plainRowLookahead)
		var want []arc.Arc
		good := true
		for line := range strings.SplitSeq(strings.ReplaceAll(text, "\r", ""), "\n") {
			if strings.Trim(line, blanks) == "" {
				break
			}
			var ids []uint32
			for _, word := range strings.FieldsFunc(line, isSeparator) {
				id, err := strconv.ParseUint(word, 10, 32)
				ids, good = append(ids, uint32(id)), good && err == nil && id > 0
			}
			if good = good && len(ids) == 2; good {
				want = append(want, arc.Arc{Parent: ids[0], Child: ids[1]})
			}
		}
		for _, source := range []io.Reader{strings.NewReader(text), iotest.OneByteReader(strings.NewReader(text))} {
			in := &input{source: source}
			_, _ = in.peek()
			list, err := dataSet{shape: arcRows, limit: MaxLine}.read(in)
			require.Equal(t, good, err == nil, err)
			if good {
				require.Equal(t, want, slices.Concat(list.Chunks()...))
			}
		}
	})
}

func FuzzDump(f *testing.F) {
	f.Add(dumpMagic + "\n2\nMETA: k = v\n9, 1\n2, 5\n")
	f.Add(dumpMagic + "\n4294967295\nMETA: k = v:\n")
	f.Fuzz(func(t *testing.T, text string) {
		list, meta, err := readDump(&input{source: strings.NewReader(text + "\n\n")}, MaxLine)
		if err != nil {
			return
		}
		require.Less(t, list.Len(), len(text)/3)
		for name, value := range meta {
			r := parseRequest("set-meta " + name + " " + value)
			require.False(t, r.hasDataSet)
			require.Equal(t, []string{name, value}, strings.FieldsFunc(r.rest, isSeparator))
		}
	})
}

func FuzzNumbers(f *testing.F) {
	for power := uint64(1); power <= arc.MaxID; power *= 10 {
		f.Add(uint32(power - 1))
		f.Add(uint32(power))
	}
	f.Add(uint32(arc.MaxID))
	f.Fuzz(func(t *testing.T, n uint32) {
		text := appendNumber(nil, n)
		require.Equal(t, strconv.FormatUint(uint64(n), 10), string(text))
		read, length := leadingID(append(text, ",           "...))
		require.Equal(t, n, read)
		require.Len(t, text, length)
	})
}
