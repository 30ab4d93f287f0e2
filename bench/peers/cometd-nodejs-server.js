import http from 'node:http';
import cometd from 'cometd-nodejs-server';

const bayeux = cometd.createCometDServer();
http.createServer((request, response) => bayeux.handle(request, response)).listen(Number(process.argv[2]), '127.0.0.1');
