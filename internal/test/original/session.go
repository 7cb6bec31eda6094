package original

import (
	"io"
	"net"
	"strings"
	"sync"

	"github.com/wikisync/wikisync/internal/graphserv/protocol"
)

// request is a command with its data set.
type request struct {
	// text is the command line, without the colon that announces a set.
	text   string
	hasSet bool
	rows   []string
	// losingRows is true while the rows of a pipelined set go by. The lines after them become the set (T5).
	losingRows bool
	// endsInBlanks is true if the set ended in a line of blanks.
	endsInBlanks bool
}

// reply has no head if the client gets no answer.
type reply struct {
	head   protocol.Head
	text   string
	hasSet bool
	rows   []string

	fromCore bool // it comes from a graph, not from the server
	hangUp   bool // the server then closes the connection
}

func succeeded(text string) reply { return reply{head: protocol.OK, text: text} }

func failed(text string) reply { return reply{head: protocol.Failed, text: text} }

func table(rows ...string) reply {
	return reply{head: protocol.OK, hasSet: true, rows: rows}
}

func (r reply) String() string {
	line := string(r.head) + " " + r.text
	if !r.hasSet {
		return line + "\n"
	}
	lines := append([]string{line + ":"}, r.rows...)
	return strings.Join(lines, "\n") + "\n\n"
}

// session is one connection. The server's lock guards its fields.
type session struct {
	*Server
	conn     net.Conn
	level    Level
	selected *graph

	partialLine string
	collecting  *request
	// stuckOn is the graph that owes a reply which will never come.
	stuckOn  *graph
	quitting bool

	outbox []reply
	// unanswered counts the core replies that the client has not begun to receive.
	unanswered int
	changed    *sync.Cond
	ended      bool
}

func newSession(s *Server, conn net.Conn) *session {
	c := &session{Server: s, conn: conn, changed: sync.NewCond(&s.mu)}
	if len(s.options.Accounts) == 0 {
		c.level = Admin
	}
	return c
}

func (c *session) run() {
	var writer sync.WaitGroup
	defer writer.Wait()
	writer.Go(c.writeReplies)
	buffer := make([]byte, 64<<10)
	for {
		n, err := c.conn.Read(buffer)
		c.mu.Lock()
		c.receive(string(buffer[:n]))
		if err != nil {
			c.end()
		}
		c.mu.Unlock()
		if err != nil {
			return
		}
	}
}

func (c *session) end() {
	c.ended = true
	delete(c.sessions, c)
	c.changed.Broadcast()
	_ = c.conn.Close()
}

func (c *session) writeReplies() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for !c.ended {
		if len(c.outbox) == 0 {
			c.changed.Wait()
			continue
		}
		next := c.outbox[0]
		c.outbox = c.outbox[1:]
		sent := c.send(next)
		if !sent || next.hangUp {
			c.end()
		}
	}
}

// send counts a reply as given after its first byte. A client that waits for it cannot be too early then,
// and over net.Pipe one that has not read it is always caught.
func (c *session) send(r reply) bool {
	text := r.String()
	begun := c.write(text[:1])
	if r.fromCore {
		c.unanswered--
	}
	return begun && c.write(text[1:])
}

// write gives up the lock meanwhile.
func (c *session) write(text string) bool {
	c.mu.Unlock()
	defer c.mu.Lock()
	_, err := io.WriteString(c.conn, text)
	return err == nil
}

// receive handles the bytes of one read. No reply leaves before all of them are handled.
func (c *session) receive(data string) {
	if c.stuckOn != nil && c.stuckOn.dead {
		c.stuckOn = nil
	}
	text := c.partialLine + strings.ReplaceAll(data, "\r", "")
	lines := strings.Split(text, "\n")
	last := len(lines) - 1
	c.partialLine = lines[last]
	for _, line := range lines[:last] {
		if c.ended || c.quitting {
			return
		}
		c.lines++
		if c.collecting != nil {
			c.receiveRow(line)
		} else {
			c.receiveCommand(strings.TrimSpace(line))
		}
	}
}

func (c *session) receiveCommand(line string) {
	if line == "" {
		return
	}
	c.commands = append(c.commands, line)
	text, hasSet := strings.CutSuffix(line, ":")
	r := &request{text: text, hasSet: hasSet}
	if !hasSet {
		c.answer(r)
		return
	}
	c.collecting = r
	if c.unanswered > 0 {
		c.noteTrap("T5: %q was sent before an earlier command was answered", line)
		r.losingRows = true
	}
}

func (c *session) receiveRow(line string) {
	r := c.collecting
	switch {
	case strings.TrimSpace(line) != "":
		r.rows = append(r.rows, line)
	case r.losingRows:
		r.rows = nil
		r.losingRows = false
	default:
		r.endsInBlanks = line != ""
		c.collecting = nil
		c.answer(r)
	}
}

func (c *session) answer(r *request) {
	if c.stuckOn != nil {
		return
	}
	answer := c.execute(r)
	if answer.head == "" {
		c.stuckOn = c.selected
		return
	}
	if answer.fromCore {
		c.unanswered++
	}
	c.quitting = answer.hangUp
	c.outbox = append(c.outbox, answer)
	c.changed.Signal()
}
