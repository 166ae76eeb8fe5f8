actors: {}
