package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/wiki"
)

// reply is the parts of the API's replies that matter, in format version 2. A list that is absent is nil.
type reply struct {
	Error         *apiError
	CurTimestamp  time.Time
	BatchComplete bool
	Continue      map[string]token
	Login         struct {
		Result string
		Reason any
	}
	Query struct {
		Tokens     struct{ LoginToken string }
		UserInfo   struct{ Rights []string }
		General    struct{ WikiID, ServerName string }
		Statistics struct{ Pages int64 }
		Namespaces map[string]struct {
			ID   int
			Name string
		}

		Pages     []pageRow
		Interwiki []titleRow
		Redirects []struct{ From, To, ToInterwiki string }

		AllPages, CategoryMembers []pageRow
		RecentChanges, LogEvents  []changeRow
		AllRevisions              []pageRow
	}

	// raw is the whole reply.
	raw []byte
}

type apiError struct{ Code, Info string }

// token is a value that continues a list. The API gives some as numbers.
type token string

func (t *token) UnmarshalJSON(text []byte) error {
	if text[0] == '"' {
		return json.Unmarshal(text, (*string)(t))
	}
	*t = token(text)
	return nil
}

// titleRow is a title as the API writes it, with the name of its namespace and with spaces.
type titleRow struct {
	NS    int
	Title string
}

func (r titleRow) title() wiki.Title {
	text := r.Title
	if r.NS != 0 {
		// A namespace that the wiki no longer has is written as a special page, with a colon of its own.
		_, text, _ = strings.Cut(strings.Replace(text, ":Badtitle/NS", "", 1), ":")
	}
	return wiki.Title{Namespace: r.NS, Text: underscored(text)}
}

func underscored(text string) string { return strings.ReplaceAll(text, " ", "_") }

type pageRow struct {
	titleRow
	PageID  uint32
	Missing bool
	// Length is nil in the replies that only continue a page's lists.
	Length    *uint32
	Touched   time.Time
	Redirect  bool
	PageProps struct{ HiddenCat *string }

	Categories    []titleRow
	TranscludedIn []pageRow
	Revisions     []struct {
		ParentID  uint64
		Timestamp time.Time
	}
}

func (r pageRow) exists() bool { return r.PageID != 0 && !r.Missing }

func (r pageRow) page() wiki.Page { return wiki.Page{ID: r.PageID, Title: r.title()} }

// changeRow is a row of recentchanges or of the logs.
type changeRow struct {
	titleRow
	Type            string
	RCID, LogID     uint64
	PageID, LogPage uint32
	Timestamp       time.Time
}

// decode returns the reply in an answer, or says why there is none.
func decode(a answer) (*reply, error) {
	// A byte order mark in one of a wiki's PHP files ends up before every reply.
	body := bytes.TrimPrefix(bytes.TrimSpace(a.body), []byte("\uFEFF"))
	r := &reply{raw: body}
	err := json.NewDecoder(bytes.NewReader(body)).Decode(r)
	endsEarly := errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF)
	switch {
	case endsEarly && a.StatusCode == http.StatusOK:
		return nil, errCutShort
	case err == nil && r.Error != nil && r.Error.Code != "":
		return nil, explainRefusal(r.Error, a)
	case err != nil || a.StatusCode != http.StatusOK || r.CurTimestamp.IsZero():
		return nil, explainOther(a)
	}
	return r, nil
}
