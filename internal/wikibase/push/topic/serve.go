package topic

import (
	"maps"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

const (
	maxLimit     = 1000
	writeTimeout = time.Minute
)

func (f *Feed) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	atom, err := wantsAtom(r)
	if err != nil {
		wire.ReplyError(w, r, err)
		return
	}
	listing, err := f.list(r)
	if err != nil {
		wire.ReplyError(w, r, err)
		return
	}
	t := Topic{Base: Base(f.PublicURL, r), Atom: atom}
	maps.Copy(w.Header(), t.Header(f.Hub))
	w.Header().Add("Vary", "Accept")
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(writeTimeout))
	_, _ = w.Write(f.render(t, listing)) // it fails only if the client has gone
}

// list returns the changes that the parameters after and limit ask for.
func (f *Feed) list(r *http.Request) (Listing, error) {
	query := r.URL.Query()
	limit, err := parseLimit(query.Get("limit"))
	if err != nil {
		return Listing{}, err
	}
	afterText := query.Get("after")
	if afterText == "" {
		return f.listNewest(r.Context(), limit)
	}
	after, err := strconv.ParseUint(afterText, 10, 53)
	if err != nil {
		return Listing{}, wire.Refuse(http.StatusBadRequest,
			"after=%.60q is not the id of a change; use next from the last answer, or 0 for the oldest", afterText)
	}
	return f.listAfter(r.Context(), after, limit)
}

func parseLimit(text string) (int, error) {
	if text == "" {
		return Window, nil
	}
	limit, err := strconv.Atoi(text)
	if err != nil || limit < 1 || limit > maxLimit {
		return 0, wire.Refuse(http.StatusBadRequest, "limit=%.60q is not a whole number from 1 to %d", text, maxLimit)
	}
	return limit, nil
}

// wantsAtom goes by the parameter format or, without that, by the Accept header.
func wantsAtom(r *http.Request) (bool, error) {
	format := r.URL.Query().Get("format")
	switch format {
	case "atom":
		return true, nil
	case "json":
		return false, nil
	case "":
		accept := r.Header.Get("Accept")
		return quality(accept, AtomType) > quality(accept, wire.JSONType), nil
	}
	return false, wire.Refuse(http.StatusBadRequest, "format=%.60q is not one of json, atom", format)
}

// quality returns the weight that an Accept header gives a type by name.
func quality(accept, mediaType string) float64 {
	accept = strings.ToLower(strings.ReplaceAll(accept, " ", ""))
	for choice := range strings.SplitSeq(accept, ",") {
		name, _, _ := strings.Cut(choice, ";")
		if name != mediaType {
			continue
		}
		_, weightText, _ := strings.Cut(choice, ";q=")
		if weightText == "" {
			return 1
		}
		weight, _ := strconv.ParseFloat(weightText, 64) // a malformed weight counts as 0
		return weight
	}
	return 0
}
