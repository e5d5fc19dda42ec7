"""The web page at `/`. It is a client of the public API like any other, and has no build step.

`service.api.routes.page` serves the files of `static`, and the recording that `example` simulates.

    index.html, style.css   The frame and the views, and their look
    main.js                 Chooses the view from the URL's hash
    home.js                 Choosing files, and the recent jobs
    reading.js              How the files were read, and sending them to be separated
    job.js                  Following a job until it ends
    result.js               A finished job: the verdict, the choice of components, the download
    cards.js, viewer.js     The components; the channels before and after
    player.js               Sound
    api.js, key.js          Requests, and the API key
    curl.js                 The same requests as commands
    plots.js                Traces, spectra, spectrograms, scalp maps and weights
    envelopes.js            The levels and the baseline of a trace
    dom.js, status.js       Making elements; showing progress and errors
    words.js                Numbers, times and lists in words

Two rules hold throughout. Text from a file reaches the page only as text nodes, and the content
security policy refuses anything else. The page judges nothing itself: grades and verdicts come from
the `findings` route, which shares them with the report.
"""
