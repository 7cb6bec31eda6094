package outbound

import (
	"errors"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/testenv"
)

func TestRetryAfter(t *testing.T) {
	waitFor := func(value string) time.Duration {
		err := WithRetryAfter(errors.New("busy"), &http.Response{Header: http.Header{"Retry-After": {value}}})
		if wait, ok := errors.AsType[*Wait](err); ok {
			return wait.For
		}
		return 0
	}
	for value, want := range map[string]time.Duration{"7": 7 * time.Second, "99999999999999": maxWait, "": 0, "-3": 0, "soon": 0} {
		assert.Equal(t, want, waitFor(value), value)
	}
	assert.InDelta(t, 30, waitFor(time.Now().Add(30*time.Minute).UTC().Format(http.TimeFormat)).Minutes(), 1)
}

func TestErrorsKeepAddressesSecret(t *testing.T) {
	address := fmt.Sprintf("http://me:hidden@127.0.0.1:%d/hidden?token=hidden", testenv.FreePort(t))
	_, err := Do(t.Context(), Direct, http.MethodPost, address, nil, nil) //nolint:bodyclose // there is no answer
	require.ErrorContains(t, err, "refused")
	assert.NotContains(t, err.Error()+Origin(address), "hidden")
}
