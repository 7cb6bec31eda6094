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
	// setAside is true while the rows of a pipelined set go by.
	setAside bool
	// blankEnd is true if the set ended in a line of blanks.
	blankEnd bool
}

// reply has no head if the client gets no answer.
type reply struct {
	head   protocol.Head
	text   string
	hasSet bool
	rows   []string
	// core is true if it comes from a graph, and last if the server then hangs up.
	core, last bool
}

func ok(text string) reply     { return reply{head: protocol.OK, text: text} }
func failed(text string) reply { return reply{head: protocol.Failed, text: text} }
func table(rows ...string) reply {
	return reply{head: protocol.OK, hasSet: true, rows: rows}
}

func (r reply) String() string {
	line := string(r.head) + " " + r.text
	if !r.hasSet {
		return line + "\n"
	}
	return strings.Join(append([]string{line + ":"}, r.rows...), "\n") + "\n\n"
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
		r := c.outbox[0]
		c.outbox = c.outbox[1:]
		// A reply counts as given after its first byte. A client that waits for it can't be too early
		// then, and over net.Pipe one that has not read it is always caught.
		text := r.String()
		sent := c.write(text[:1])
		if r.core {
			c.unanswered--
		}
		if !sent || !c.write(text[1:]) || r.last {
			c.end()
		}
	}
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
	lines := strings.Split(c.partialLine+strings.ReplaceAll(data, "\r", ""), "\n")
	c.partialLine = lines[len(lines)-1]
	for _, line := range lines[:len(lines)-1] {
		if c.ended || c.quitting {
			return
		}
		c.lines++
		if c.collecting != nil {
			c.receiveRow(line)
		} else if line = strings.TrimSpace(line); line != "" {
			c.receiveCommand(line)
		}
	}
}

func (c *session) receiveCommand(line string) {
	c.commands = append(c.commands, line)
	text, hasSet := strings.CutSuffix(line, ":")
	r := &request{text: text, hasSet: hasSet}
	if !hasSet {
		c.answer(r)
		return
	}
	if c.collecting = r; c.unanswered > 0 {
		c.trap("T5: %q was sent before an earlier command was answered", line)
		r.setAside = true
	}
}

func (c *session) receiveRow(line string) {
	switch r := c.collecting; {
	case strings.TrimSpace(line) != "":
		r.rows = append(r.rows, line)
	case r.setAside:
		r.rows, r.setAside = nil, false
	default:
		r.blankEnd, c.collecting = line != "", nil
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
	if answer.core {
		c.unanswered++
	}
	c.quitting = answer.last
	c.outbox = append(c.outbox, answer)
	c.changed.Signal()
}
